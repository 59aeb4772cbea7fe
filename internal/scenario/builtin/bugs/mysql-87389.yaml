format: 1
description: A replica dies just after it applies XA PREPARE. Its stored position lags its engine, so it applies the prepare again.
bug:
  id: MySQL bug 87389
  url: https://bugs.mysql.com/bug.php?id=87389
  product: mysql
  signatures:
    - {kind: replica-stopped, with: ["error:1440", "fault:kill-replica"]}
server: mysql-5.7
expect: replica-stopped
replication: position
schema: CREATE TABLE t (id INT PRIMARY KEY)
sessions: {a: db1, r: db1-replica}
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - wait: replicas
  # Keeps bug 98709 out of the way.
  - session: r
    sql: FLUSH LOCAL ENGINE LOGS
  - fault: kill-replica
  - sql: XA COMMIT 'x'
