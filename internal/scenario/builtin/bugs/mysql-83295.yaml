format: 1
description: A ONE PHASE commit that changes nothing is logged wrongly, and stops the replica. 5.7.20 has the bug, and 5.7.29 does not.
bug:
  id: MySQL bug 83295
  url: https://bugs.mysql.com/bug.php?id=83295
  product: mysql
  signatures:
    - {kind: binlog-malformed, with: [plain-commit, one-phase]}
server: mysql-5.7
expect: binlog-malformed
# With GTIDs, a 5.7 replica shows another fault: see mysql-replica-empty-one-phase.
replication: position
schema: CREATE TABLE t (id INT PRIMARY KEY)
cases:
  - name: row format
    steps:
      - sql: [XA START 'x', DELETE FROM t WHERE id = 1, XA END 'x', XA COMMIT 'x' ONE PHASE]
  - name: statement format
    steps:
      - sql: SET SESSION binlog_format = STATEMENT
      - sql: [XA START 'x', DELETE FROM t WHERE id = 1, XA END 'x', XA COMMIT 'x' ONE PHASE]
