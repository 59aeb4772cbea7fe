format: 1
description: The XA state machine, its error numbers, XIDs, survival and logging, held against what is documented.
server: mysql-9
strict: true
schema: CREATE TABLE t (id INT PRIMARY KEY)
# Each expectation comes from one of these, and none from a server's answer.
#   [states]  a walk through the XA statements on MySQL 5.5 and 8.2: https://hi-arkin.com/archives/mysql-xa.html
#   [12161]   Alibaba Cloud's article on MySQL bug 12161, and https://dev.mysql.com/worklog/task/?id=6860
#   [commit]  an article on the internal two-phase commit: http://www.cnblogs.com/hankyoon/p/5779405.html
#   [manual]  https://dev.mysql.com/doc/refman/9.5/en/xa-statements.html
#   [mysql]   MySQL's source, sql/xa/
#   [mariadb] MariaDB's source, sql/xa.cc and the change for MDEV-742
# 1397 is XAER_NOTA, 1398 XAER_INVAL, 1399 XAER_RMFAIL, 1400 XAER_OUTSIDE, 1440 XAER_DUPID, 1062 a duplicate key,
# 1064 a syntax error.
cases:
  - name: two-phase commit # [states]
    steps:
      - sql: [XA BEGIN 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
      - {session: b, sql: SELECT id FROM t, rows: []}
      - sql: XA COMMIT 'x'
      - {session: b, sql: SELECT id FROM t, rows: [[1]]}
  - name: a finished XID is unknown # [states]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
      - {sql: XA COMMIT 'x', want: 1397}
  - name: ONE PHASE # [states]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA COMMIT 'x' ONE PHASE]
      - {session: b, sql: SELECT id FROM t, rows: [[1]]}
      - {sql: XA RECOVER, rows: []}
  - name: rollback when idle or prepared # [states]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA ROLLBACK 'x']
      - sql: [XA START 'y', INSERT INTO t VALUES (2), XA END 'y', XA PREPARE 'y', XA ROLLBACK 'y']
      - {sql: SELECT id FROM t, rows: []}
      - {sql: XA RECOVER, rows: []}
  - name: refusals with no branch
    steps:
      - {sql: XA END 'x', want: 1399} # [states]
      - {sql: XA COMMIT 'x', want: 1397}
      - {sql: XA ROLLBACK 'x', want: 1397}
      - {sql: XA PREPARE 'x', want: 1399} # [mariadb]
  - name: refusals when active
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1)]
      - {sql: XA COMMIT 'x', want: 1399} # [states]
      - {sql: XA ROLLBACK 'x', want: 1399}
      - {sql: XA END 'y', want: 1397}
      - {sql: XA COMMIT 'x' ONE PHASE, want: 1399} # [mysql] [mariadb]
      - {sql: XA PREPARE 'x', want: 1399} # [mariadb]
      - sql: [XA END 'x', XA ROLLBACK 'x']
  - name: refusals when idle
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x']
      - {sql: SELECT id FROM t, want: 1399} # [states]
      - {sql: XA END 'x', want: 1399}
      - {sql: XA COMMIT 'x', want: 1399}
      - {sql: XA PREPARE 'y', want: 1397} # [mariadb]
      - sql: XA ROLLBACK 'x'
  - name: refusals when prepared
    steps:
      - &stay-attached {sql: SET SESSION xa_detach_on_prepare = OFF, only: mysql>=8.0.29}
      - &prepare {sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']}
      - {sql: XA END 'x', want: 1399} # [states]
      - {sql: XA START 'y', want: 1399} # [mysql] [mariadb]
      - {sql: XA PREPARE 'x', want: 1399} # [mariadb]
      - sql: XA COMMIT 'x' ONE PHASE
        want: 1399 # [mysql]
        per-server: [{only: mariadb>=10.5.2, want: 1398}] # [mariadb]
      - sql: XA COMMIT 'x'
  - name: no nesting # [states]
    steps:
      - sql: XA START 'x'
      - {sql: BEGIN, want: 1399}
      - {sql: XA START 'y', want: 1399}
      - sql: [XA END 'x', XA ROLLBACK 'x', BEGIN]
      - {sql: XA START 'x', want: 1400}
      - sql: ROLLBACK
  - name: no implicit commit # [states]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1)]
      - {sql: CREATE TABLE u (id INT), want: 1399}
      - sql: [XA END 'x', XA ROLLBACK 'x']
      - {sql: SELECT id FROM t, rows: []}
  - name: duplicate XID # [states] [manual]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1)]
      - &duplicate {session: b, sql: XA START 'x', want: 1440}
      - sql: [XA END 'x', XA PREPARE 'x']
      - *duplicate
      - sql: XA COMMIT 'x'
      - {session: b, sql: [XA START 'x', XA END 'x', XA ROLLBACK 'x']}
  - name: RESUME # [states]
    steps:
      - {sql: XA START 'x' RESUME, want: 1398}
      - sql: [XA START 'x', INSERT INTO t VALUES (1)]
      - {sql: XA START 'x' RESUME, want: 1398}
      - sql: XA END 'x'
      - {sql: XA START 'y' RESUME, want: 1397} # [mysql] [mariadb]
      - {sql: [XA START 'x' RESUME, SELECT id FROM t], rows: [[1]]}
      - sql: [INSERT INTO t VALUES (2), XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
      - {sql: SELECT id FROM t, rows: [[1], [2]]}
  # [states] [mysql] [mariadb]. The manual says only that these clauses have no effect.
  - name: JOIN and SUSPEND
    steps:
      - {sql: XA START 'x' JOIN, want: 1398}
      - sql: XA START 'x'
      - {sql: XA END 'x' SUSPEND, want: 1398}
      - {sql: XA END 'x' SUSPEND FOR MIGRATE, want: 1398}
      - sql: [XA END 'x', XA ROLLBACK 'x']
  - name: XA RECOVER lists only the prepared # [states] [manual]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1)]
      - &none {session: b, sql: XA RECOVER, rows: []}
      - sql: XA END 'x'
      - *none
      - sql: XA PREPARE 'x'
      - &listed {session: b, sql: XA RECOVER, rows: [[1, 1, 0, x]]}
      - sql: XA COMMIT 'x'
      - *none
  - name: an empty branch # [states]
    steps:
      - sql: [XA START 'x', XA END 'x', XA PREPARE 'x']
      - {sql: XA RECOVER, rows: [[1, 1, 0, x]]}
      - sql: XA COMMIT 'x'
  - name: a prepared branch keeps its locks # [states]
    steps:
      - *prepare
      - {session: b, send: INSERT INTO t VALUES (1)}
      - {session: b, wait: blocked}
      - sql: XA COMMIT 'x'
      - {session: b, wait: reply, want: 1062}

  - name: binary XID # [states] [manual]
    steps:
      - sql: [XA START '\r123', INSERT INTO t VALUES (1), XA END '\r123', XA PREPARE '\r123']
      - {sql: XA RECOVER, rows: [[1, 4, 0, "0x0d313233"]]}
      - sql: XA ROLLBACK 0x0D313233
      - sql: [XA START X'00ff27', INSERT INTO t VALUES (2), XA END X'00ff27', XA PREPARE X'00ff27']
      - {sql: XA RECOVER, rows: [[1, 3, 0, "0x00ff27"]]}
      - sql: XA COMMIT 0x00ff27
      - {sql: SELECT id FROM t, rows: [[2]]}
  - name: 64-byte XID # [manual]
    steps:
      - sql:
          - XA START '0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef', 'FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210'
          - INSERT INTO t VALUES (1)
          - XA END '0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef', 'FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210'
          - XA PREPARE '0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef', 'FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210'
          - XA RECOVER
        rows: [[1, 64, 64, 0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdefFEDCBA9876543210FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210]]
      - sql: XA COMMIT '0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef', 'FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210'
      - sql: XA START '0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef+'
        want: error
      - sql: XA START 'x', '0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef+'
        want: error
  - name: bqual and formatID # [manual]: gtrid and bqual make an XID unique, and formatID does not
    steps:
      - sql: ["XA START 'abc', 'def', 7", INSERT INTO t VALUES (1), "XA END 'abc', 'def', 7", "XA PREPARE 'abc', 'def', 7"]
      - {session: b, sql: "XA START 'abc', 'def', 8", want: 1440}
      - {session: b, sql: ["XA START 'abc', 'ghi'", INSERT INTO t VALUES (2), "XA END 'abc', 'ghi'", "XA PREPARE 'abc', 'ghi'"]}
      - {sql: XA RECOVER, rows: [[7, 3, 3, abcdef], [1, 3, 3, abcghi]]}
      - sql: XA COMMIT 'abc', 'def', 7
      - {session: b, sql: "XA COMMIT 'abc', 'ghi', 1"}
  - name: CONVERT XID # [states]; MySQL has it from 5.7
    steps:
      - sql: [XA START '\r123', INSERT INTO t VALUES (1), XA END '\r123', XA PREPARE '\r123']
      - sql: XA RECOVER CONVERT XID
        rows: [[1, 4, 0, "0x0D313233"]]
        per-server: [{only: [mysql<5.7, mariadb], want: 1064}]
      - sql: XA ROLLBACK '\r123'

  - name: disconnect rolls back the unprepared # [12161]
    steps:
      - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x']
      - disconnect: a
      - {sql: XA ROLLBACK 'x', want: 1397}
      - {sql: SELECT id FROM t FOR UPDATE, rows: []}
  # [states] [12161] [mariadb]. Older servers are documented to drop the branch. That answer conforms,
  # and the checker reports the broken promise as prepared-lost.
  - name: prepared survives disconnect
    steps:
      - *prepare
      - disconnect: a
      - &survived
        sql: XA RECOVER
        rows: [[1, 1, 0, x]]
        per-server: [{only: &old [mysql<5.7.7, mariadb<10.5.2], rows: []}]
      - &commit-survivor {sql: XA COMMIT 'x', per-server: [{only: *old, want: 1397}]}
      - &committed {sql: SELECT id FROM t, rows: [[1]], per-server: [{only: *old, rows: []}]}
  - name: prepared survives KILL
    steps: [*prepare, {fault: "kill-session:kill"}, *survived, *commit-survivor, *committed]
  - name: prepared survives restart
    steps: [*prepare, {fault: restart}, *survived, *commit-survivor, *committed]
  - name: prepared survives a crash # [12161], on every version
    steps:
      - *prepare
      # The crash comes once the redo is written. The moment before is the scenario mysql-98709.
      - {session: b, sql: FLUSH LOCAL ENGINE LOGS}
      - fault: kill
      - *listed
      - sql: XA COMMIT 'x'
      - {sql: SELECT id FROM t, rows: [[1]]}

  - name: an attached branch is its session's alone # [mysql] [mariadb]
    steps:
      - *stay-attached
      - *prepare
      - {session: b, sql: XA COMMIT 'x', want: 1397}
      - {session: b, sql: XA ROLLBACK 'x', want: 1397}
      - *listed
      - sql: XA COMMIT 'x'
  - name: xa_detach_on_prepare frees the session # [states]
    only: mysql>=8.0.29
    steps:
      - sql: SET SESSION xa_detach_on_prepare = ON
      - *prepare
      - sql: [XA START 'y', INSERT INTO t VALUES (2), XA END 'y', XA ROLLBACK 'y']
      - sql: [BEGIN, INSERT INTO t VALUES (3), COMMIT]
      - sql: XA COMMIT 'x'
      - {sql: SELECT id FROM t, rows: [[1], [3]]}
  - name: xa_detach_on_prepare frees the branch # [states]
    only: mysql>=8.0.29
    steps:
      - sql: SET SESSION xa_detach_on_prepare = ON
      - *prepare
      - {session: b, sql: XA COMMIT 'x'}
      - {sql: XA ROLLBACK 'x', want: 1397}
      - {sql: SELECT id FROM t, rows: [[1]]}
  - name: xa_detach_on_prepare off # [states] [12161]
    only: mysql>=8.0.29
    steps: [*stay-attached, *prepare, {sql: BEGIN, want: 1399}, {disconnect: a}, *survived, *commit-survivor, *committed]

  - name: binlog of prepare and commit # [states] [12161]
    steps:
      - *prepare
      - binlog: [XA START, rows, XA END, XA PREPARE]
        per-server: [{only: *old, binlog: []}]
      - sql: XA COMMIT 'x'
      - binlog: [XA START, rows, XA END, XA PREPARE, XA COMMIT]
        per-server: [{only: *old, binlog: [BEGIN, rows, COMMIT]}]
  - name: binlog of prepare and rollback # [12161]
    steps:
      - *prepare
      - sql: XA ROLLBACK 'x'
      - binlog: [XA START, rows, XA END, XA PREPARE, XA ROLLBACK]
        per-server: [{only: *old, binlog: []}]
  - name: binlog interleaves the two halves # [12161]
    steps:
      - *prepare
      - {session: b, sql: INSERT INTO t VALUES (2)}
      - sql: XA COMMIT 'x'
      - binlog: [XA START, rows, XA END, XA PREPARE, BEGIN, rows, COMMIT, XA COMMIT]
        per-server: [{only: *old, binlog: [BEGIN, rows, COMMIT, BEGIN, rows, COMMIT]}]
  - name: binlog lacks uncommitted work # [commit]
    steps:
      - sql: [BEGIN, INSERT INTO t VALUES (1)]
      - {session: b, sql: [XA START 'x', INSERT INTO t VALUES (2), XA END 'x']}
      - binlog: []
      - sql: COMMIT
      - binlog: [BEGIN, rows, COMMIT]
  - name: binlog lacks rolled-back work # [commit]
    steps:
      - sql: [BEGIN, INSERT INTO t VALUES (1), ROLLBACK]
      - sql: [XA START 'x', INSERT INTO t VALUES (2), XA END 'x', XA ROLLBACK 'x']
      - {sql: "INSERT INTO t VALUES (3), (3)", want: 1062}
      - binlog: []
