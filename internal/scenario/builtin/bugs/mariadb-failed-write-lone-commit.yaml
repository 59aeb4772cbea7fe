format: 1
description: A branch whose only write failed is prepared and not logged. It survives a crash, and its commit is then logged alone and stops the replica.
server: mariadb-11
expect: binlog-malformed
schema:
  - CREATE TABLE t (id INT PRIMARY KEY, v INT UNIQUE)
  - INSERT INTO t VALUES (1, 1)
steps:
  # The row is in the primary key before the unique key refuses it, so InnoDB has a transaction to prepare.
  - {sql: [XA START 'x', "INSERT INTO t VALUES (2, 1)"], want: 1062}
  - sql: [XA END 'x', XA PREPARE 'x']
  - fault: kill
  - {sql: XA COMMIT 'x', want: [ok, 1397, 1402]}
