# Each of these cases has a finding. verdict_test.go says which, and whose.
schema:
  - CREATE TABLE t (id INT PRIMARY KEY, v INT)
  - INSERT INTO t VALUES (1, 1), (2, 2)
sessions: {a: db1, b: db1, c: db1, r: db1-replica}
cases:
  # The server's own bugs, with writes that the statement's first word does not show.
  - name: procedure, killed after the commit is logged
    schema: CREATE PROCEDURE p() INSERT INTO t VALUES (3, 3)
    steps:
      - sql: [XA START 'x', CALL p(), XA END 'x', XA PREPARE 'x']
      - {send: XA COMMIT 'x', hold: commit.before-engine}
      - fault: rotate
      - fault: kill
  - name: function, killed after the rollback is logged
    schema: CREATE FUNCTION f() RETURNS INT DETERMINISTIC BEGIN DELETE FROM t; RETURN 1; END
    steps:
      - sql: [XA START 'x', DO f(), XA END 'x', XA PREPARE 'x']
      - {send: XA ROLLBACK 'x', hold: rollback.before-engine}
      - fault: rotate
      - fault: kill
  - name: OPTIMIZE is logged after a prepare
    schema: CREATE TABLE u (id INT PRIMARY KEY)
    steps:
      - {session: c, sql: LOCK TABLES u WRITE}
      - try: OPTIMIZE TABLE t, u
      - {session: b, sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", XA END 'x', XA PREPARE 'x']}
      - {session: c, sql: UNLOCK TABLES}
      - wait: reply
      - {session: b, sql: XA COMMIT 'x'}
  - name: the same, beside steps that have no part in it
    schema: CREATE TABLE u (id INT PRIMARY KEY)
    steps:
      - sql: [SET sql_log_bin = 1, SET @id = @@server_id]
      - {session: r, sql: [CREATE TEMPORARY TABLE scratch (id INT), INSERT INTO scratch VALUES (1)]}
      - {session: c, sql: LOCK TABLES u WRITE}
      - try: OPTIMIZE TABLE t, u
      - {session: b, sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", XA END 'x', XA PREPARE 'x']}
      - {session: c, sql: UNLOCK TABLES}
      - wait: reply
      - {session: b, sql: XA COMMIT 'x'}
  - name: statements in one order and prepares in the other
    steps:
      - sql: [SET binlog_format = STATEMENT, "INSERT INTO t VALUES (40, 0)", XA START 'x', "INSERT INTO t VALUES (20, 0)", XA END 'x']
      - session: b
        sql: [SET binlog_format = STATEMENT, XA START 'y', DELETE FROM t WHERE id = 30, "INSERT INTO t VALUES (50, 0)", XA END 'y', XA PREPARE 'y']
      - wait: replicas
      - sql: [XA PREPARE 'x', XA COMMIT 'x']
      - {session: b, sql: XA COMMIT 'y'}
  - name: a logged statement that changes nothing
    steps:
      - sql: [SET binlog_format = STATEMENT, XA START 'x', DELETE FROM t WHERE id = 9, XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
  - name: a logged no-op, a restart, and its XID again
    only: mariadb
    steps:
      - sql: [XA START 'x', "REPLACE INTO t VALUES (1, 1)", XA END 'x', XA PREPARE 'x']
      - fault: restart
      - sql: [XA START 'x', DELETE FROM t, XA END 'x', XA PREPARE 'x', XA COMMIT 'x']

  # What a script does itself.
  - name: commit on the replica
    steps:
      - &prepare {sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", XA END 'x', XA PREPARE 'x']}
      - wait: replicas
      - {session: r, sql: XA COMMIT 'x'}
  - name: rollback on the replica, then commit on the primary
    steps: [*prepare, {wait: replicas}, {session: r, sql: XA ROLLBACK 'x'}, {sql: XA COMMIT 'x'}]
  - name: write on the replica
    steps: [{session: r, sql: "INSERT INTO t VALUES (3, 0)"}, *prepare, {sql: XA COMMIT 'x'}]
  - name: function that writes on the replica
    schema: CREATE FUNCTION f() RETURNS INT DETERMINISTIC BEGIN DELETE FROM t; RETURN 1; END
    steps: [{session: r, sql: SELECT f()}]
  - name: write on the replica that fails half-way
    schema: CREATE TABLE m (id INT PRIMARY KEY) ENGINE=MyISAM
    steps: [{session: r, sql: "INSERT INTO m VALUES (1), (1)", want: 1062}]
  - name: a float differs on the replica
    schema: [CREATE TABLE f (x FLOAT), INSERT INTO f VALUES (1.0000001)]
    steps: [{session: r, sql: UPDATE f SET x = 1.0000002}]
  - name: filter on the replica
    steps:
      - {session: r, sql: STOP REPLICA}
      - {session: r, sql: CHANGE REPLICATION FILTER REPLICATE_IGNORE_TABLE = (test.t), only: mysql}
      - {session: r, sql: SET GLOBAL replicate_ignore_table = 'test.t', only: mariadb}
      - {session: r, sql: START REPLICA}
      - sql: DELETE FROM t
  - name: unlogged branch
    steps: [{sql: SET sql_log_bin = 0}, *prepare, {sql: XA COMMIT 'x'}]
  - name: unlogged write beside DDL on another table
    steps: [{sql: [CREATE TABLE u (id INT), ALTER TABLE u ADD v INT, SET sql_log_bin = 0, DELETE FROM t]}]
  - name: unlogged write to a table made in the case
    steps: [{sql: [CREATE TABLE u (id INT), SET sql_log_bin = 0, INSERT INTO u VALUES (1)]}]
  - name: procedure that turns logging off
    schema: CREATE PROCEDURE p() BEGIN SET sql_log_bin = 0; DELETE FROM t; END
    steps: [{sql: CALL p()}]
  - name: schema that turns logging off
    schema: [SET sql_log_bin = 0, DELETE FROM t, SET sql_log_bin = 1]
    steps: [{sql: DO 0}]
  - name: unsafe statement
    steps: [{sql: [SET binlog_format = STATEMENT, UPDATE t SET v = CRC32(UUID()) % 1000000]}]

  # Wrong answers, and what they lead to.
  - name: no longer blocked
    steps:
      - *prepare
      - {session: b, send: DELETE FROM t WHERE id = 3}
      - {session: b, wait: blocked}
      - sql: XA ROLLBACK 'x'
      - {session: b, wait: still-blocked}
  - name: an accepted statement stops the replica
    steps:
      - sql: [SET sql_log_bin = 0, CREATE TABLE u (id INT), SET sql_log_bin = 1]
      - {sql: INSERT INTO u VALUES (1), want: error}
  - name: a wrong read has no part in a stopped replica
    steps:
      - {session: r, sql: DELETE FROM t}
      - sql: UPDATE t SET v = 5
      - {sql: SELECT COUNT(*) FROM t, rows: [[3]]}
