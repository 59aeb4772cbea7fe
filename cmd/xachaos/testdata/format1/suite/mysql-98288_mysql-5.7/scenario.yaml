format: 1
name: mysql-98288
description: The server dies inside XA COMMIT, after the binlog write. The branch
  stays prepared, and a second commit stops the replica.
bug:
  id: MySQL bug 98288
  url: https://bugs.mysql.com/bug.php?id=98288
  product: mysql
  signatures:
    - kind: commit-logged-still-prepared
      without:
        - rotated
        - one-phase
        - prepares-unlogged
        - no-fault
        - fault:kill-session
server: mysql-5.7
shards: 1
replicas: 1
seed: 3702018704
expect: commit-logged-still-prepared
local: 20
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql:
      - XA START 'x'
      - INSERT INTO t VALUES (1)
      - XA END 'x'
      - XA PREPARE 'x'
  - send: XA COMMIT 'x'
    hold: commit.after-binlog-sync
  - fault: kill
  - sql: XA COMMIT 'x'
    want:
      - ok
      - "1397"
