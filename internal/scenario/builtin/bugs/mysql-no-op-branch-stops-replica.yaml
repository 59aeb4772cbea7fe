format: 1
description: A session logs statements, and its branch matches no row. A replica that logs rows takes it for a filtered one, and stops.
server: mysql-9
expect: replica-stopped
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: SET binlog_format = STATEMENT
  - sql: [XA START 'x', DELETE FROM t WHERE id = 1, XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
