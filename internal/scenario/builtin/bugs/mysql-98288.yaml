format: 1
description: The server dies inside XA COMMIT, after the binlog write. The branch stays prepared, and a second commit stops the replica.
bug:
  id: MySQL bug 98288
  url: https://bugs.mysql.com/bug.php?id=98288
  product: mysql
  signatures:
    - {kind: commit-logged-still-prepared, with: after-restart, without: [rotated, one-phase, prepares-unlogged, "fault:restart"]}
server: mysql-5.7
expect: commit-logged-still-prepared
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - send: XA COMMIT 'x'
    hold: commit.after-binlog-sync
  - fault: kill
  # What a coordinator does about a commit with no answer.
  - sql: XA COMMIT 'x'
    want: [ok, 1397]
