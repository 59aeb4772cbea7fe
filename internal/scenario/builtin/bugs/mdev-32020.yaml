format: 1
description: With no primary key, a replica finds rows by another index than its primary did, and blocks on a prepared branch.
bug:
  id: MDEV-32020
  url: https://jira.mariadb.org/browse/MDEV-32020
  product: mariadb
  signatures:
    - {kind: replica-stopped, with: [blocked, no-unique-key], without: commit-overtaken}
    - {kind: replica-stopped, with: [blocked, statement-format]}
server: [mariadb-10.11, mariadb-11, mysql-9]
expect: replica-stopped
schema:
  - CREATE TABLE t (a INT, b INT, n INT, KEY by_a (a), KEY by_b (b))
  - INSERT INTO t VALUES (1, 1, 0), (1, 2, 0), (2, 1, 0), (2, 2, 0)
steps:
  # Through by_b the two updates share no row. Through by_a, the second must pass the first one's.
  - sql: [XA START 'x', UPDATE t FORCE INDEX (by_b) SET n = 1 WHERE a = 1 AND b = 1, XA END 'x', XA PREPARE 'x']
  - session: b
    sql: [XA START 'y', UPDATE t FORCE INDEX (by_b) SET n = 1 WHERE a = 1 AND b = 2, XA END 'y', XA PREPARE 'y']
  - sql: XA COMMIT 'x'
  - session: b
    sql: XA COMMIT 'y'
