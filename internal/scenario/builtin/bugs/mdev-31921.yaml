format: 1
description: The server dies inside XA COMMIT ONE PHASE, after the binlog write. The branch comes back as prepared.
bug:
  id: MDEV-31921
  url: https://jira.mariadb.org/browse/MDEV-31921
  product: mariadb
  signatures:
    - {kind: commit-logged-still-prepared, with: [one-phase, after-restart]}
    - {kind: prepared-not-logged, with: [one-phase, after-restart]}
server: [mariadb-10.11, mariadb-11]
expect: commit-logged-still-prepared
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x']
  - send: XA COMMIT 'x' ONE PHASE
    hold: one-phase.after-binlog-sync
  - fault: kill
  # The replica has no such branch, and stops if this is logged.
  - sql: XA COMMIT 'x'
    want: [ok, 1397]
