format: 1
description: XA PREPARE is acknowledged before its redo is written, so a crash loses the branch.
bug:
  id: MySQL bug 98709
  url: https://bugs.mysql.com/bug.php?id=98709
  product: mysql
  signatures:
    - {kind: prepare-logged-not-in-engine, with: [after-restart, prepare-acknowledged], without: [one-phase, "fault:restart"]}
server: mysql-5.7
expect: prepare-logged-not-in-engine
# The kill races InnoDB's flush, which comes once a second.
rounds: 3
stop-when-found: true
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - fault: kill
  - sql: XA ROLLBACK 'x'
    want: [ok, 1397]
