format: 1
description: A connection is reset while its branch is prepared. The later commit is acknowledged and logged, and the row is gone.
server: mariadb-11
expect: commit-logged-not-in-engine
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - {reset: a, only: [mysql>=5.7, mariadb]}
  - {sql: XA COMMIT 'x', want: [ok, 1397]}
