format: 1
description: A connection is reset while it owns a prepared branch. After its commit the branch is still listed, and its rollback can crash the server.
server: mysql-9
expect: [commit-logged-still-prepared, server-crashed]
set: {loose_xa_detach_on_prepare: "OFF"}
schema: CREATE TABLE t (id INT PRIMARY KEY)
cases:
  - name: the same session commits
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
      - &reset {reset: a, only: [mysql>=5.7, mariadb]}
      - try: XA COMMIT 'x'
  - name: another session rolls back
    steps:
      - sql: [XA START 'x', DELETE FROM t WHERE id = 1, XA END 'x', XA PREPARE 'x']
      - *reset
      - {session: b, try: XA ROLLBACK 'x'}
