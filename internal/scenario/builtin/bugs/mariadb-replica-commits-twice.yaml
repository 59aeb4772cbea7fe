format: 1
description: A replica dies just after it applies XA COMMIT. Its stored position lags its engine, so it applies the commit again and stops.
server: mariadb-11
expect: replica-stopped
schema: CREATE TABLE t (id INT PRIMARY KEY)
sessions: {a: db1, r: db1-replica}
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - wait: replicas
  - hold: commit.after-engine
    node: db1-replica
  - sql: XA COMMIT 'x'
  - wait: held
    node: db1-replica
  # Keeps the loss of the engine's commit out of the way.
  - session: r
    sql: FLUSH LOCAL ENGINE LOGS
  - fault: kill-replica
