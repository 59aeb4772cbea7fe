format: 1
description: A detached branch frees its locks before its commit is logged. A waiter is logged first, and blocks the replica.
bug:
  id: MySQL bug 94814
  url: https://bugs.mysql.com/bug.php?id=94814
  product: mysql
  signatures:
    - {kind: replica-stopped, with: [blocked, commit-overtaken]}
server: mysql-5.7
expect: replica-stopped
schema:
  - CREATE TABLE t (id INT PRIMARY KEY, u INT, UNIQUE KEY (u))
  - INSERT INTO t VALUES (1, 10), (2, 30)
cases:
  - name: the same row
    steps:
      - sql: [XA START 'x', UPDATE t SET u = 11 WHERE id = 1, XA END 'x', XA PREPARE 'x']
      - {session: b, send: UPDATE t SET u = 12 WHERE id = 1}
      - {session: b, wait: blocked}
      # Older servers would drop the branch.
      - &detach {disconnect: a, only: [mysql>=5.7.7, mariadb>=10.5.2]}
      - {send: XA COMMIT 'x', hold: commit.after-engine}
      - {session: b, wait: briefly}
      - release: true
      - wait: reply
      - {session: b, wait: reply}
  # The report's own recipe. It inverts the order too, but a replica that frees gap locks at XA PREPARE gets by.
  - name: a gap in a unique key
    only: mysql
    steps:
      # The check for a duplicate locks the gap from 10 to 30.
      - sql: [XA START 'x', DELETE FROM t WHERE id = 1, "INSERT INTO t VALUES (3, 10)", XA END 'x', XA PREPARE 'x']
      - {session: b, send: "INSERT INTO t VALUES (4, 20)"}
      - {session: b, wait: blocked}
      - *detach
      - {send: XA COMMIT 'x', hold: commit.after-engine}
      - {session: b, wait: briefly}
      - release: true
      - wait: reply
      - {session: b, wait: reply}
