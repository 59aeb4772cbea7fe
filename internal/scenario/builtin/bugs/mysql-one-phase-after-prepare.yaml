format: 1
description: XA COMMIT ONE PHASE of a prepared, detached branch is not refused. It commits, and the binlog never hears of it.
server: mysql-9
expect: [prepare-logged-not-in-engine, restart-failed]
schema: CREATE TABLE t (id INT PRIMARY KEY)
# ONE PHASE is for an idle branch, so the client is in the wrong. A server should refuse, as MySQL does while the
# branch is attached (1399) and MariaDB does always (1398).
cases:
  - name: the commit is not logged
    steps:
      - &prepare {sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']}
      - &detach {disconnect: a, only: [mysql>=5.7.7, mariadb>=10.5.2]}
      - &one-phase {sql: XA COMMIT 'x' ONE PHASE, want: [ok, 1398, 1399]}
  # Recovery then meets two prepares of one XID, and gives up with the message of MySQL bug 115047.
  - name: the XID is used again before a crash
    steps:
      - *prepare
      - *detach
      - *one-phase
      - {sql: XA COMMIT 'x', want: [ok, 1397]}
      - sql: [XA START 'x', INSERT INTO t VALUES (2), XA END 'x', XA PREPARE 'x']
      # Keeps bug 98709 out of the way.
      - {session: b, sql: FLUSH LOCAL ENGINE LOGS}
      - fault: kill
