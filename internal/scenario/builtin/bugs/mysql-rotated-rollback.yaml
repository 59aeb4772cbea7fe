format: 1
description: "The twin of bug 109434: the binlog rotates between XA ROLLBACK's binlog sync and its engine rollback, and the server dies."
server: mysql-9
expect: rollback-logged-still-prepared
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - send: XA ROLLBACK 'x'
    hold: rollback.after-binlog-sync
  # A server with a fix may make the rotation wait for the held thread.
  - {session: b, send: FLUSH BINARY LOGS}
  - {session: b, wait: briefly}
  - fault: kill
