format: 1
description: A replica's receiver reconnects inside an XA group. The parallel applier ends the fragment with a plain ROLLBACK, and stops.
bug:
  id: MySQL bug 87385
  url: https://bugs.mysql.com/bug.php?id=87385
  product: mysql
  signatures:
    - {kind: replica-stopped, with: "error:1399", without: no-fault}
server: [mysql-5.7, mysql-9]
expect: replica-stopped
appliers: 2
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - fault: partition:mid-group-reset
    only: &logs-prepares [mysql>=5.7.7, mariadb>=10.5.2]
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - {heal: true, only: *logs-prepares}
  - sql: XA COMMIT 'x'
