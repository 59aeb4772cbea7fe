format: 1
description: The binlog rotates inside XA COMMIT or XA ROLLBACK, and the new file's Previous_gtids lacks that GTID.
bug:
  id: MySQL bug 118797
  url: https://bugs.mysql.com/bug.php?id=118797
  product: mysql
  signatures:
    - {kind: binlog-malformed, with: previous-gtids}
server: mysql-9
expect: binlog-malformed
schema: CREATE TABLE t (id INT PRIMARY KEY)
cases:
  - name: commit
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
      - send: XA COMMIT 'x'
        hold: commit.after-binlog-sync
      - {session: b, send: FLUSH LOCAL BINARY LOGS}
      - {session: b, wait: briefly}
      - release: true
      - wait: reply
      - {session: b, wait: reply}
  - name: rollback
    only: [mysql>=5.7.7, mariadb>=10.5.2]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
      - send: XA ROLLBACK 'x'
        hold: rollback.after-binlog-sync
      - {session: b, send: FLUSH LOCAL BINARY LOGS}
      - {session: b, wait: briefly}
      - release: true
      - wait: reply
      - {session: b, wait: reply}
