format: 1
description: REPLACE of a row that has a child succeeds, and is logged as a delete and an insert. The replica refuses the delete, and stops. It takes no XA.
server: mysql-9
expect: replica-stopped
schema:
  - CREATE TABLE parent (id INT PRIMARY KEY, v INT)
  - CREATE TABLE child (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES parent (id))
  - INSERT INTO parent VALUES (1, 1)
  - INSERT INTO child VALUES (1, 1)
steps:
  - {sql: "REPLACE INTO parent VALUES (1, 2)", want: [ok, 1451]}
