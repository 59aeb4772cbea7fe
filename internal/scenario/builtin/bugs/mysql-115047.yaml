format: 1
description: After a host crash, recovery rejects the binlog's XA events. The report has no recipe; this guesses at XID reuse.
bug:
  id: MySQL bug 115047
  url: https://bugs.mysql.com/bug.php?id=115047
  product: mysql
server: mysql-9
expect: restart-failed
# Keeps mysql-xid-reuse-stops-replica out of the way.
appliers: 1
schema: CREATE TABLE t (id INT PRIMARY KEY)
# The reported error is for an XID that one binlog file prepares twice with no completion between.
# So one XID is finished in each valid way, and prepared again. For an invalid way, see mysql-one-phase-after-prepare.
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
  - sql: [XA START 'x', INSERT INTO t VALUES (2), XA END 'x', XA PREPARE 'x', XA ROLLBACK 'x']
  - sql: [XA START 'x', INSERT INTO t VALUES (3), XA END 'x', XA COMMIT 'x' ONE PHASE]
  - sql: [XA START 'x', XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
  - sql: [XA START 'x', SELECT id FROM t, XA END 'x', XA PREPARE 'x', XA ROLLBACK 'x']
  - sql: [XA START 'x', SELECT id FROM t, XA END 'x', XA PREPARE 'x']
    only: &detaches [mysql>=5.7.7, mariadb>=10.5.2]
  - {disconnect: a, only: *detaches}
  - {sql: XA COMMIT 'x', want: [ok, 1402], only: *detaches}
  - sql: [XA START 'x', INSERT INTO t VALUES (4), XA END 'x', XA PREPARE 'x']
  # Keeps bug 98709 out of the way.
  - session: b
    sql: FLUSH LOCAL ENGINE LOGS
  - fault: power-loss:all
  - sql: XA ROLLBACK 'x'
