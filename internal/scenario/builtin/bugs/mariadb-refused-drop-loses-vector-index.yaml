format: 1
description: A DROP TABLE that a foreign key refuses has already dropped the table's vector index. It takes no XA.
server: mariadb-11
expect: index-mismatch
replicas: 0
cases:
  - name: the table has a child
    only: mariadb>=11.7
    schema:
      - CREATE TABLE t (id INT PRIMARY KEY, e VECTOR(2) NOT NULL, VECTOR KEY (e))
      - INSERT INTO t VALUES (1, VEC_FromText('[0,1]'))
      - CREATE TABLE child (id INT, FOREIGN KEY (id) REFERENCES t (id))
    steps:
      - {sql: DROP TABLE t, want: 1451}
