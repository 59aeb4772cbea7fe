format: 1
description: A replica logs a ONE PHASE commit that changed nothing as BEGIN, XA END and XA COMMIT, under another XID.
server: mysql-5.7
expect: binlog-malformed
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  # The primary logs the statement. The replica, in row format, has no rows to log.
  - sql: SET SESSION binlog_format = STATEMENT
  - sql: [XA START 'x', DELETE FROM t WHERE id = 1, XA END 'x', XA COMMIT 'x' ONE PHASE]
