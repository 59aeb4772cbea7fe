format: 1
description: The binlog rotates between XA COMMIT's binlog sync and its engine commit, and the server dies.
bug:
  id: MySQL bug 109434
  url: https://bugs.mysql.com/bug.php?id=109434
  product: mysql
  signatures:
    - {kind: commit-logged-still-prepared, with: rotated, without: [one-phase, prepares-unlogged]}
    - {kind: rollback-logged-still-prepared, with: rotated}
server: mysql-9
expect: commit-logged-still-prepared
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - send: XA COMMIT 'x'
    hold: commit.after-binlog-sync
  # A server with a fix may make the rotation wait for the held thread.
  - {session: b, send: FLUSH BINARY LOGS}
  - {session: b, wait: briefly}
  - fault: kill
