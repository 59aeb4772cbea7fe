format: 1
description: A branch that is committed after a crash never reaches the binlog.
bug:
  id: MySQL bug 75205
  url: https://bugs.mysql.com/bug.php?id=75205
  product: mysql
  signatures:
    - {kind: commit-not-logged, with: [prepares-unlogged, prepare-acknowledged], without: no-fault}
server: mysql-5.6
expect: commit-not-logged
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  # Keeps bug 98709 out of the way.
  - session: b
    sql: FLUSH LOCAL ENGINE LOGS
  - fault: kill
  - sql: XA COMMIT 'x'
