format: 1
description: The server dies inside XA PREPARE, after the binlog write. Only the replica has the branch.
bug:
  id: MySQL bug 76233
  url: https://bugs.mysql.com/bug.php?id=76233
  product: mysql
  signatures:
    - {kind: prepare-logged-not-in-engine, with: after-restart, without: [prepare-acknowledged, replica, "fault:restart"]}
server: mysql-5.7
expect: prepare-logged-not-in-engine
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x']
  - send: XA PREPARE 'x'
    hold: prepare.after-binlog-sync
    only: [mysql>=5.7.7, mariadb>=10.5.2]
  # These log no prepare.
  - send: XA PREPARE 'x'
    hold: prepare.after-engine
    only: [mysql<5.7.7, mariadb<10.5.2]
  - fault: kill
  # What a coordinator does about a prepare with no answer.
  - sql: XA ROLLBACK 'x'
    want: [ok, 1397]
