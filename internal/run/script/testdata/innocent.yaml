# A correct server gives no finding and no gap in any of these cases.
# With GTIDs, MySQL refuses to mix transactional and other tables.
replication: position
set: {loose_gtid_mode: "OFF", loose_enforce_gtid_consistency: "OFF"}
schema:
  - CREATE TABLE t (id INT PRIMARY KEY, v INT, KEY (v))
  - INSERT INTO t VALUES (1, 1), (2, 2)
  - CREATE TABLE m (id INT) ENGINE=MyISAM
sessions: {a: db1, b: db1, c: db1, r: db1-replica, clerk: db1}
grants: {clerk: ["SELECT, INSERT ON test.*"]}
cases:
  # Branches that write nothing that lasts.
  - name: empty branch
    steps:
      - sql: [XA START 'x']
      - &finish {sql: [XA END 'x', XA PREPARE 'x', XA COMMIT 'x']}
  - name: read-only branch
    steps: [{sql: [XA START 'x', SELECT * FROM t]}, *finish]
  - name: locking read
    steps: [{sql: [XA START 'x', SELECT * FROM t FOR UPDATE]}, *finish]
  - name: update to the same value
    steps: [{sql: [XA START 'x', UPDATE t SET v = v]}, *finish]
  - name: replace of an equal row
    steps: [{sql: [XA START 'x', "REPLACE INTO t VALUES (1, 1)"]}, *finish]
  - name: ignored duplicate
    steps: [{sql: [XA START 'x', "INSERT IGNORE INTO t VALUES (1, 5)"]}, *finish]
  - name: upsert that changes nothing
    steps: [{sql: [XA START 'x', "INSERT INTO t VALUES (1, 1) ON DUPLICATE KEY UPDATE v = 1"]}, *finish]
  - name: insert and delete
    steps: [{sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", DELETE FROM t WHERE id = 3]}, *finish]
  - name: statement that fails half-way
    steps: [{sql: [XA START 'x', "INSERT INTO t VALUES (3, 3), (1, 1)"], want: 1062}, *finish]
  - name: all undone by a savepoint
    steps: [{sql: [XA START 'x', SAVEPOINT s, DELETE FROM t, ROLLBACK TO s]}, *finish]
  - name: part undone by a savepoint
    steps:
      - sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", SAVEPOINT s, DELETE FROM t, ROLLBACK TO SAVEPOINT s]
      - *finish
      - {sql: SELECT COUNT(*) FROM t, rows: [[3]]}
  - name: empty branch left prepared
    steps: [{sql: [XA START 'x', UPDATE t SET v = v, XA END 'x', XA PREPARE 'x']}]
  - name: empty one-phase commit
    steps: [{sql: [XA START 'x', DELETE FROM t WHERE id = 9, XA END 'x', XA COMMIT 'x' ONE PHASE]}]

  # Writes that the statement's first word does not show.
  - name: procedure
    schema: CREATE PROCEDURE p() INSERT INTO t VALUES (3, 3)
    steps: [{sql: [XA START 'x', CALL p()]}, *finish]
  - name: procedure that undoes its write
    schema: CREATE PROCEDURE p() BEGIN SAVEPOINT s; INSERT INTO t VALUES (3, 3); ROLLBACK TO s; END
    steps: [{sql: [XA START 'x', CALL p()]}, *finish]
  - name: function
    schema: CREATE FUNCTION f() RETURNS INT DETERMINISTIC BEGIN INSERT INTO t VALUES (3, 3); RETURN 1; END
    steps: [{sql: [XA START 'x', SELECT f()]}, *finish]
  - name: trigger whose own statement changes nothing
    schema: [CREATE TABLE log (id INT), CREATE TRIGGER note BEFORE UPDATE ON t FOR EACH ROW INSERT INTO log VALUES (OLD.id)]
    steps: [{sql: [XA START 'x', UPDATE t SET v = v]}, *finish]
  - name: prepared statement
    steps: [{sql: ["PREPARE s FROM 'DELETE FROM t WHERE id = 1'", XA START 'x', EXECUTE s]}, *finish]
  - name: cascade
    schema:
      - CREATE TABLE child (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES t (id) ON DELETE CASCADE)
      - INSERT INTO child VALUES (1, 1), (2, 2)
    steps: [{sql: [XA START 'x', DELETE FROM t WHERE id = 1]}, *finish, {sql: SELECT id FROM child, rows: [[2]]}]
  - name: only a float changes
    schema: ["CREATE TABLE f (id INT PRIMARY KEY, x FLOAT, j JSON, g POINT)", "INSERT INTO f VALUES (1, 1.0000001, '{}', POINT(1, 2))"]
    steps: [{sql: [XA START 'x', UPDATE f SET x = 1.0000002]}, *finish]
  - name: long values
    schema: CREATE TABLE l (id INT PRIMARY KEY, body LONGBLOB)
    steps: [{sql: [XA START 'x', "INSERT INTO l VALUES (1, REPEAT(X'00ff', 300000))"]}, *finish]
  - name: values that a row image spells otherwise
    schema: CREATE TABLE y (a BIT(64), b TIME(3), c CHAR(5) CHARSET utf32, d BINARY(4), e DECIMAL(4, 4), f SET('x', 'y'), g YEAR)
    steps: [{sql: [XA START 'x', "INSERT INTO y VALUES (~0, '-00:00:00.5', 'é ', X'00', 0.001, 'x,y', 2155)"]}, *finish]
  - name: odd names
    schema: ["CREATE TABLE `A``b.c` (`x``y` INT)", CREATE TABLE T (id INT)]
    steps: [{sql: [XA START 'x', "INSERT INTO `A``b.c` VALUES (1)", INSERT INTO T VALUES (1)]}, *finish]
  - name: virtual column that differs at each read
    only: mariadb
    schema: CREATE TABLE y (a INT, b DOUBLE AS (RAND()) VIRTUAL)
    steps: [{sql: [XA START 'x', INSERT INTO y (a) VALUES (1)]}, *finish]
  - name: table that is versioned by transaction
    only: mariadb
    schema: >-
      CREATE TABLE y (a INT, s BIGINT UNSIGNED AS ROW START, e BIGINT UNSIGNED AS ROW END, PERIOD FOR SYSTEM_TIME (s, e))
      WITH SYSTEM VERSIONING
    steps: [{sql: [XA START 'x', INSERT INTO y (a) VALUES (1), UPDATE y SET a = 2]}, *finish]

  # Tables that are not transactional, and groups that end in ROLLBACK.
  - name: MyISAM only
    steps: [{sql: [XA START 'x', INSERT INTO m VALUES (1)]}, *finish]
  - name: MyISAM only, and a write after it
    steps: [{sql: [XA START 'x', INSERT INTO m VALUES (1)]}, *finish, {sql: DELETE FROM t}]
  - name: MyISAM in a branch that is rolled back
    steps:
      - sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", INSERT INTO m VALUES (1), XA END 'x', XA ROLLBACK 'x']
      - {sql: SELECT * FROM m, rows: [[1]]}
  - name: MyISAM behind a savepoint
    steps: [{sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", SAVEPOINT s, DELETE FROM t, INSERT INTO m VALUES (1), ROLLBACK TO s]}, *finish]
  - name: temporary table only
    steps: [{sql: [CREATE TEMPORARY TABLE tmp (id INT), BEGIN, INSERT INTO tmp VALUES (1), COMMIT]}]
  - name: temporary table that hides a table
    steps: [{sql: ["CREATE TEMPORARY TABLE t (id INT, v INT)", "INSERT INTO t VALUES (9, 9)", DROP TEMPORARY TABLE t, XA START 'x']}, *finish]
  - name: ROLLBACK after BEGIN
    steps: [{sql: [BEGIN, "INSERT INTO t VALUES (3, 3)", CREATE TEMPORARY TABLE tmp (id INT), INSERT INTO m VALUES (1), ROLLBACK]}]
  - name: ROLLBACK after XA START
    steps:
      - {try: [XA START 'x', "INSERT INTO t VALUES (3, 3)", CREATE TEMPORARY TABLE tmp (id INT), XA END 'x', XA ROLLBACK 'x']}
  - name: MEMORY table and a restart
    schema: CREATE TABLE h (id INT) ENGINE=MEMORY
    steps: [{sql: INSERT INTO h VALUES (1)}, {wait: replicas}, {fault: restart}, {sql: SELECT * FROM h, rows: []}]

  # DDL and formats.
  - name: table made in the case
    steps: [{sql: [CREATE TABLE u (id INT PRIMARY KEY), XA START 'x', INSERT INTO u VALUES (1)]}, *finish]
  - name: DDL after the commit
    steps:
      - {sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)"]}
      - *finish
      - {sql: [ALTER TABLE t DROP COLUMN v, RENAME TABLE t TO u, TRUNCATE u, CREATE TABLE t AS SELECT 1 AS id]}
  - name: DDL with a name in double quotes
    steps: [{sql: [SET sql_mode = ANSI_QUOTES, XA START 'x', "INSERT INTO t VALUES (3, 3)"]}, *finish, {sql: TRUNCATE "t"}]
  - name: DDL waits for a prepared branch
    steps:
      - &prepare {sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", XA END 'x', XA PREPARE 'x']}
      - {session: b, send: DROP TABLE t}
      - {session: b, wait: blocked}
      - {session: b, wait: still-blocked}
      - sql: XA COMMIT 'x'
      - {session: b, wait: reply}
  - name: statement format
    steps: [{sql: [SET binlog_format = STATEMENT, XA START 'x', UPDATE t SET v = v + 1]}, *finish]
  - name: mixed format
    schema: CREATE TABLE s (id VARCHAR(40))
    steps: [{sql: [SET binlog_format = MIXED, XA START 'x', INSERT INTO s VALUES (UUID()), UPDATE t SET v = 0]}, *finish]
  - name: minimal row images
    steps: [{sql: [SET binlog_row_image = MINIMAL, XA START 'x', UPDATE t SET v = 7]}, *finish]
  - name: purged binlog
    steps:
      - *prepare
      - fault: rotate
      - wait: replicas
      - sql: [XA COMMIT 'x', DO SLEEP(1.1), PURGE BINARY LOGS BEFORE NOW()]

  # XIDs that are used again.
  - name: rolled back, then committed in one phase
    steps:
      - *prepare
      - sql: [XA ROLLBACK 'x', XA START 'x', "INSERT INTO t VALUES (4, 4)", XA END 'x', XA COMMIT 'x' ONE PHASE]
  - name: committed, then empty and left prepared
    steps: [*prepare, {sql: [XA COMMIT 'x', XA START 'x', XA END 'x', XA PREPARE 'x']}]
  - name: committed, then deleted by the same XID
    steps: [*prepare, {sql: [XA COMMIT 'x', XA START 'x', DELETE FROM t WHERE id = 3]}, *finish]

  # Several sessions.
  - name: two branches in one table
    steps:
      - sql: [XA START 'x', UPDATE t SET v = 10 WHERE id = 1]
      - {session: b, sql: [XA START 'y', UPDATE t SET v = 20 WHERE id = 2, XA END 'y', XA PREPARE 'y']}
      - *finish
      - {session: b, sql: XA ROLLBACK 'y'}
  - name: a waiter overwrites the committed row
    steps:
      - sql: [XA START 'x', UPDATE t SET v = 10 WHERE id = 1]
      - {session: b, send: UPDATE t SET v = 1 WHERE id = 1}
      - {session: b, wait: blocked}
      - sql: [XA END 'x', XA COMMIT 'x' ONE PHASE]
      - {session: b, wait: reply}
  - name: deadlock
    steps:
      - sql: [XA START 'x', UPDATE t SET v = 10 WHERE id = 1]
      - {session: b, sql: [XA START 'y', UPDATE t SET v = 20 WHERE id = 2]}
      - try: UPDATE t SET v = 10 WHERE id = 2
      - {session: b, try: UPDATE t SET v = 20 WHERE id = 1}
      - try: [XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
      - {session: b, try: [XA END 'y', XA PREPARE 'y', XA COMMIT 'y']}
  - name: another session is killed
    steps:
      - {session: b, sql: [BEGIN, DELETE FROM t WHERE id = 2]}
      - sql: [XA START 'x', "KILL ${b}", "INSERT INTO t VALUES (3, 3)"]
      - *finish
  - name: another session disconnects
    steps:
      - {session: b, sql: [XA START 'y', DELETE FROM t WHERE id = 2]}
      - sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)"]
      - disconnect: b
      - *finish
  - name: tables locked by another session
    schema: CREATE TABLE u (id INT PRIMARY KEY)
    steps:
      - {session: b, sql: [LOCK TABLES u WRITE, INSERT INTO u VALUES (1)]}
      - *prepare
      - sql: XA COMMIT 'x'
  - name: a statement left waiting
    steps: [*prepare, {session: b, try: ALTER TABLE t ADD w INT}, {session: c, try: SELECT * FROM t}]
  - name: an open transaction and a kill
    steps:
      - *prepare
      - {session: b, sql: [BEGIN, DELETE FROM t WHERE id = 2]}
      - {session: c, sql: FLUSH LOCAL ENGINE LOGS}
      - fault: kill
      - sql: [XA START 'y', "INSERT INTO t VALUES (4, 4)", XA END 'y', XA PREPARE 'y', XA COMMIT 'y']
      - sql: XA COMMIT 'x'

  # Sessions, waits and replicas.
  - name: reset of an active branch
    steps: [{sql: [XA START 'x', DELETE FROM t]}, {reset: a}, {sql: SELECT COUNT(*) FROM t, rows: [[2]]}]
  - name: a user with few privileges
    steps:
      - {session: clerk, sql: DELETE FROM t, want: 1142}
      - {session: clerk, sql: [XA START 'x', "INSERT INTO t VALUES (3, 3)", XA END 'x', XA PREPARE 'x', XA COMMIT 'x']}
  - name: wait for a condition
    steps:
      - sql: DELETE FROM t WHERE id = 1
      - {session: r, until: SELECT id FROM t, rows: [[2]]}
      - {session: r, until: SELECT COUNT(*) = 1 FROM t}
      - wait: purge
  - name: the script stops the replica
    steps: [{session: r, sql: STOP REPLICA}, *prepare, {sql: XA COMMIT 'x'}]
  - name: the script locks the replica
    steps: [{session: r, sql: FLUSH TABLES WITH READ LOCK}, *prepare, {sql: XA COMMIT 'x'}]
  - name: a global variable is set
    steps: [{sql: [SET GLOBAL sql_select_limit = 1, SET GLOBAL time_zone = '+03:00']}, *prepare, {sql: XA COMMIT 'x'}]
  - name: and is back in the next case
    steps: [{sql: "SELECT id, @@time_zone FROM t", rows: [[1, SYSTEM], [2, SYSTEM]]}]
