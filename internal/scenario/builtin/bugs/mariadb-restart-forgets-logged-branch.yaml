format: 1
description: A branch that wrote only to a non-transactional table is logged as prepared, and forgotten at a clean restart. The next branch with its XID stops the replica.
server: mariadb-11
expect: prepare-logged-not-in-engine
schema:
  - CREATE TABLE m (id INT) ENGINE=MyISAM
  - CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO m VALUES (1), XA END 'x', XA PREPARE 'x']
  - fault: restart
  - {sql: XA COMMIT 'x', want: [ok, 1397, 1402]}
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
