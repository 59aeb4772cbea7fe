format: 1
description: A branch prepares between a table's OPTIMIZE and the logging of that statement. The replica waits for the branch's metadata lock for ever.
bug:
  id: MySQL bug 114502
  url: https://bugs.mysql.com/bug.php?id=114502
  product: mysql
  signatures:
    - {kind: replica-stopped, with: [blocked, "lock:metadata", maintenance-statement]}
    # On 5.7 a branch on a replica holds no metadata lock, and the applier comes as far as InnoDB's.
    - {kind: replica-stopped, with: [blocked, "lock:table", maintenance-statement]}
server: mysql-9
expect: replica-stopped
schema:
  - CREATE TABLE first (id INT PRIMARY KEY)
  - CREATE TABLE second (id INT PRIMARY KEY)
steps:
  # The lock parks OPTIMIZE when it has let go of the first table, and has not been logged yet.
  - {session: locker, sql: LOCK TABLES second WRITE}
  - send: OPTIMIZE TABLE first, second
  - wait: blocked
  - {session: b, sql: [XA START 'x', INSERT INTO first VALUES (1), XA END 'x', XA PREPARE 'x']}
  - {session: locker, sql: UNLOCK TABLES}
  - wait: reply
  - {session: b, sql: XA COMMIT 'x'}
