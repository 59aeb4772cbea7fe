format: 1
description: Under statement format, two branches run in one order and prepare in the other. The replica blocks on a gap lock.
bug:
  id: MySQL bug 85639
  url: https://bugs.mysql.com/bug.php?id=85639
  product: mysql
  signatures:
    - {kind: replica-stopped, with: [blocked, statement-format]}
server: [mysql-5.7, mysql-9]
expect: replica-stopped
binlog-format: statement
schema:
  - CREATE TABLE t (id INT PRIMARY KEY)
  - INSERT INTO t VALUES (10), (40)
steps:
  - sql: [XA START 'first', INSERT INTO t VALUES (20), XA END 'first']
  # This locks the gap from 20 to 40. A replica has no 20 yet, and locks from 10 to 40.
  - session: b
    sql: [XA START 'second', DELETE FROM t WHERE id = 30, INSERT INTO t VALUES (50), XA END 'second', XA PREPARE 'second']
  - sql: [XA PREPARE 'first', XA COMMIT 'first']
  - session: b
    sql: XA COMMIT 'second'
