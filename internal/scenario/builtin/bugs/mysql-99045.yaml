format: 1
description: A deadlock victim writes again before XA END. The binlog gets XA START with a plain COMMIT, and the replica stops.
bug:
  id: MySQL bug 99045
  url: https://bugs.mysql.com/bug.php?id=99045
  product: mysql
  signatures:
    - {kind: binlog-malformed, with: plain-commit, without: one-phase}
server: mysql-5.7
expect: binlog-malformed
schema:
  - CREATE TABLE t (id INT PRIMARY KEY, n INT)
  - INSERT INTO t VALUES (1, 0), (2, 0)
steps:
  # The victim is the branch that has written less.
  - sql: [XA START 'winner', "INSERT INTO t VALUES (3, 0), (4, 0), (5, 0)", UPDATE t SET n = 1 WHERE id = 1]
  - {session: b, sql: [XA START 'victim', UPDATE t SET n = 2 WHERE id = 2]}
  - {session: b, send: UPDATE t SET n = 2 WHERE id = 1}
  - {session: b, wait: blocked}
  - sql: [UPDATE t SET n = 1 WHERE id = 2, XA END 'winner', XA PREPARE 'winner', XA COMMIT 'winner']
  - {session: b, wait: reply, want: 1213}
  - {session: b, sql: "INSERT INTO t VALUES (6, 0)", want: [ok, 1399, 1614]}
  - {session: b, sql: XA END 'victim', want: [1614, 1399]}
  - {session: b, sql: XA ROLLBACK 'victim', want: [ok, 1614]}
