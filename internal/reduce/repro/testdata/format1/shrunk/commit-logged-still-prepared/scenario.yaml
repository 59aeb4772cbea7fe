format: 1
name: shrunk-commit-logged-still-prepared
description: 'Shrunk from mysql-98288: the binlog has the commit, but the engine still
  lists the branch as prepared.'
server: mysql-5.7
shards: 1
replicas: 0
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
