package generate

import (
	"fmt"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/scenario"
)

// writeMoves may change rows.
var writeMoves = []move{
	{name: "INSERT", weights: inTransaction(3), mistake: 0.2, held: 2, steps: func(s *Script, session *session) []scenario.Step {
		return try(session, fmt.Sprintf("INSERT INTO %s (id, v) VALUES (%d, %d)", s.pickTable().name, 4+s.IntN(maxID), s.smallNumber()))
	}},
	{name: "UPDATE by key", weights: inTransaction(3), held: 2, steps: sql("UPDATE {t} SET v = v + 1 WHERE id = {n}", "UPDATE {t} SET v = {n} WHERE id = {n}")},
	{name: "UPDATE of a range", weights: inTransaction(1), held: 2, steps: sql("UPDATE {t} SET v = v + 10 WHERE v >= {n}", "UPDATE {t} SET v = v + 10 WHERE id < {n}")},
	{name: "UPDATE of a key", weights: inTransaction(0.7), held: 2, steps: sql("UPDATE {t} SET id = id + 3 WHERE id = {n}")},
	{name: "UPDATE of an indexed column", weights: inTransaction(4), held: 2, possible: hasExtra(changeOf), steps: func(s *Script, session *session) []scenario.Step {
		table, change := s.pickExtra(changeOf)
		return try(session, fmt.Sprintf("UPDATE %s SET %s WHERE id = %d", table, change, s.smallNumber()))
	}},
	{name: "UPDATE of two tables", weights: inTransaction(0.4), held: 2, possible: hasTwoTables, steps: sql("UPDATE {t}, {u} SET {t}.v = {n}, {u}.v = {n} WHERE {t}.id = {u}.id AND {t}.id = {n}")},
	{name: "DELETE", weights: inTransaction(2), held: 2, steps: sql("DELETE FROM {t} WHERE id = {n}", "DELETE FROM {t} WHERE id = {n}", "DELETE FROM {t} WHERE v = {n}", "DELETE FROM {t} WHERE id > {n}")},
	{name: "REPLACE", weights: inTransaction(0.8), held: 2, steps: sql("REPLACE INTO {t} (id, v) VALUES ({n}, {n})")},
	{name: "upsert", weights: inTransaction(0.8), held: 2, steps: sql("INSERT INTO {t} (id, v) VALUES ({n}, {n}) ON DUPLICATE KEY UPDATE v = {n}", "INSERT IGNORE INTO {t} (id, v) VALUES ({n}, {n})")},
	{name: "INSERT SELECT", weights: inTransaction(0.4), held: 2, possible: hasTwoTables, steps: sql("INSERT INTO {t} (id, v) SELECT id + 10, v FROM {u} WHERE id <= {n} ORDER BY id")},
	{name: "a write that may fail half-way", feature: failures, weights: inTransaction(3), held: 2, steps: sql("INSERT INTO {t} (id, v) VALUES (1{n}, {n}), ({n}, {n})", "UPDATE {t} SET id = {n}")},
	{name: "a large write", feature: largeWrites, weights: inTransaction(5), held: 2, steps: sql(
		"INSERT INTO {t} (id, v) SELECT {n}000 + a.n * 100 + b.n * 10 + c.n, NULL FROM digits a, digits b, digits c ORDER BY 1")},
	{name: "CALL", feature: routines, weights: inTransaction(4), held: 2, steps: sql("CALL p({n})")},
	{name: "a function", feature: routines, weights: inTransaction(3), held: 2, steps: sql("SELECT f({n})", "DO f({n})")},
	{name: "EXECUTE", feature: routines, weights: inTransaction(1), held: 2, steps: sql("PREPARE s FROM 'DELETE FROM {t} WHERE id = {n}'; EXECUTE s")},
	{name: "a write to a temporary table", feature: temporary, weights: inTransaction(6), possible: hasTemporary, steps: sql(
		"INSERT INTO tmp VALUES ({n})", "INSERT INTO tmp SELECT id FROM {t}", "DELETE FROM tmp", "INSERT INTO {t} (id, v) SELECT id + 20, id FROM tmp ORDER BY id")},
}

var otherStatements = []move{
	{name: "SELECT", weights: weights{0.3, 0.6, 0.6}, mistake: 0.1, held: 2, steps: sql("SELECT id, v FROM {t}")},
	{name: "a locking read", weights: inTransaction(1.2), held: 2, steps: sql(
		"SELECT id FROM {t} WHERE id = {n} FOR UPDATE", "SELECT id FROM {t} WHERE id > {n} FOR UPDATE", "SELECT id FROM {t} WHERE v = {n} LOCK IN SHARE MODE")},
	{name: "a read through an index", weights: weights{2, 1, 1}, held: 1, possible: hasExtra(readOf), steps: readThroughIndex},
	{name: "a read that does not wait", feature: failures, only: notMySQL5, weights: inTransaction(1.5), steps: sql(
		"SELECT id FROM {t} FOR UPDATE NOWAIT", "SELECT id FROM {t} FOR UPDATE SKIP LOCKED")},
	{name: "a statement that fails", feature: failures, weights: inTransaction(1), steps: sql("INSERT INTO missing VALUES (1)", "UPDATE {t} SET v = 'text'")},
	{name: "a lock wait timeout", feature: timeouts, weights: inTransaction(8), steps: func(s *Script, session *session) []scenario.Step {
		steps := sql("SET innodb_lock_wait_timeout = 1, lock_wait_timeout = 1; UPDATE {t} SET v = v + 10")(s, session)
		return append(steps, scenario.Step{Session: steps[0].Session, Wait: scenario.WaitReply, Answer: scenario.Answer{Want: []scenario.Want{scenario.WantAny}}})
	}},

	{name: "SAVEPOINT", feature: savepoints, weights: weights{local: 5, active: 5}, mistake: 0.3, steps: sql("SAVEPOINT s")},
	{name: "ROLLBACK TO SAVEPOINT", feature: savepoints, weights: weights{local: 7, active: 7}, mistake: 1, possible: hasSavepoint, steps: sql("ROLLBACK TO s")},
	{name: "RELEASE SAVEPOINT", feature: savepoints, weights: weights{local: 1, active: 1}, possible: hasSavepoint, steps: sql("RELEASE SAVEPOINT s")},

	{name: "CREATE TEMPORARY TABLE", feature: temporary, weights: weights{6, 3, 3}, steps: sql(
		"CREATE TEMPORARY TABLE IF NOT EXISTS tmp (id INT)", "CREATE TEMPORARY TABLE IF NOT EXISTS tmp (id INT) ENGINE=MyISAM")},
	{name: "DROP TEMPORARY TABLE", feature: temporary, weights: inTransaction(2), mistake: 0.5, possible: hasTemporary, steps: sql("DROP TEMPORARY TABLE tmp")},
}

// adminMoves are what a DBA does beside the application.
var adminMoves = []move{
	{name: "ALTER TABLE", feature: ddl, weights: whenFree(5), mistake: 0.2, held: 1, steps: sql(
		"ALTER TABLE {t} ADD c{n} INT", "ALTER TABLE {t} ADD KEY k{n} (v, id)", "ALTER TABLE {t} FORCE", "ALTER TABLE {t} FORCE, ALGORITHM = COPY",
		"ALTER TABLE {t} MODIFY v BIGINT", "ALTER TABLE {t} COMMENT 'c{n}'", "ALTER TABLE {t} ALTER v SET DEFAULT {n}")},
	{name: "TRUNCATE", feature: ddl, weights: whenFree(1.5), held: 1, steps: sql("TRUNCATE {t}")},
	{name: "RENAME TABLE", feature: ddl, weights: whenFree(1), held: 1, steps: sql("RENAME TABLE {t} TO old, old TO {t}", "RENAME TABLE {t} TO old; CREATE TABLE {t} LIKE old")},
	{name: "DROP TABLE", feature: ddl, weights: whenFree(1), held: 1, steps: sql("DROP TABLE {t}; CREATE TABLE {t} (id INT PRIMARY KEY, v INT)")},
	{name: "CREATE TABLE", feature: ddl, weights: whenFree(1), mistake: 0.1, held: 1, steps: sql(
		"CREATE TABLE n{n} AS SELECT id, v FROM {t}", "CREATE TABLE n{n} (id INT, FOREIGN KEY (id) REFERENCES {t} (id))")},
	{name: "CREATE TRIGGER", feature: ddl, weights: whenFree(0.7), held: 1, steps: sql("CREATE TRIGGER g{n} BEFORE UPDATE ON {t} FOR EACH ROW SET NEW.v = NEW.v + 1")},

	{name: "OPTIMIZE TABLE", feature: maintenance, weights: whenFree(4), mistake: 0.1, held: 1, steps: maintain("OPTIMIZE")},
	{name: "ANALYZE TABLE", feature: maintenance, weights: whenFree(3), mistake: 0.1, held: 1, steps: maintain("ANALYZE")},
	{name: "REPAIR TABLE", feature: maintenance, weights: whenFree(1), held: 1, steps: maintain("REPAIR")},
	{name: "CHECK TABLE", feature: maintenance, weights: whenFree(1.5), mistake: 0.1, held: 1, steps: sql("CHECK TABLE {t}", "CHECKSUM TABLE {t}")},

	{name: "LOCK TABLES", feature: locks, weights: whenFree(4), mistake: 0.2, held: 1, possible: isUnlocked, steps: sql("LOCK TABLES {t} WRITE", "LOCK TABLES {t} READ")},
	{name: "a global read lock", feature: locks, weights: whenFree(2), mistake: 0.1, held: 2, possible: isUnlocked, steps: sql("FLUSH TABLES WITH READ LOCK")},
	{name: "FLUSH TABLES FOR EXPORT", feature: locks, weights: whenFree(0.6), held: 1, possible: isUnlocked, steps: sql("FLUSH TABLES {t} FOR EXPORT")},
	{name: "a backup lock", feature: locks, only: mysql8, weights: whenFree(0.5), held: 1, steps: sql("LOCK INSTANCE FOR BACKUP; UNLOCK INSTANCE")},
	{name: "a backup lock", feature: locks, only: []dialect.Selector{"mariadb"}, weights: whenFree(1), held: 2, possible: isUnlocked, steps: sql("BACKUP STAGE START; BACKUP STAGE BLOCK_COMMIT")},
	{name: "UNLOCK TABLES", feature: locks, weights: anyTime(40), held: 1, possible: isLocked, steps: func(_ *Script, session *session) []scenario.Step {
		if session.inBackup {
			return try(session, "BACKUP STAGE END")
		}
		return try(session, "UNLOCK TABLES")
	}},

	{name: "FLUSH BINARY LOGS", feature: flushes, weights: whenFree(2), mistake: 0.1, held: 12, steps: sql("FLUSH BINARY LOGS")},
	{name: "FLUSH", feature: flushes, weights: whenFree(1.5), held: 3, steps: sql("FLUSH TABLES", "FLUSH TABLES {t}", "FLUSH ENGINE LOGS", "FLUSH LOGS")},
}

var replicaMoves = []move{
	{name: "a read on the replica", onReplica: true, weights: anyTime(2), held: 1, steps: sql("SELECT id, v FROM {t}", "XA RECOVER", "CHECKSUM TABLE {t}")},
	{name: "a read through an index on the replica", onReplica: true, weights: anyTime(3), held: 1, possible: hasExtra(readOf), steps: readThroughIndex},
	{name: "a flush on the replica", onReplica: true, weights: anyTime(2), held: 2, steps: sql("FLUSH LOCAL RELAY LOGS", "FLUSH LOCAL BINARY LOGS", "FLUSH LOCAL TABLES")},
	{name: "a lock on the replica", onReplica: true, weights: whenFree(1.5), possible: isUnlocked, steps: sql("LOCK TABLES {t} READ")},
	{name: "an unlock on the replica", onReplica: true, weights: anyTime(5), possible: isLocked, steps: sql("UNLOCK TABLES")},
	{name: "STOP REPLICA", onReplica: true, weights: whenFree(3), possible: mayStopReplica, steps: func(s *Script, session *session) []scenario.Step {
		// With semisync, no commit would end while the receiver is stopped.
		thread := " SQL_THREAD"
		if !s.batch.Scenario.Semisync {
			thread = oneOf(s.dice, "", " SQL_THREAD", " IO_THREAD")
		}
		s.stoppedReplica = true
		return try(session, "STOP "+s.replicaWord()+thread)
	}},
	{name: "START REPLICA", onReplica: true, weights: whenFree(4), possible: hasStoppedReplica, steps: func(s *Script, session *session) []scenario.Step {
		s.stoppedReplica = false
		return try(session, "START "+s.replicaWord())
	}},
}

func (s *Script) replicaWord() string {
	if s.batch.host.is("mysql>=8.0.22", "mariadb>=10.5.1") {
		return "REPLICA"
	}
	return "SLAVE"
}

func hasSavepoint(_ *Script, session *session) bool { return session.hasSavepoint }
func hasTemporary(_ *Script, session *session) bool { return session.hasTemporary }
func isLocked(_ *Script, session *session) bool     { return session.lockedTables }
func isUnlocked(_ *Script, session *session) bool   { return !session.lockedTables }
func hasStoppedReplica(s *Script, _ *session) bool  { return s.stoppedReplica }

func mayStopReplica(s *Script, session *session) bool {
	return !s.stoppedReplica && !session.lockedTables
}

// maintain names one table, or all of them.
func maintain(verb string) func(*Script, *session) []scenario.Step {
	return func(s *Script, session *session) []scenario.Step {
		if len(s.tables.tables) > 1 && s.chance(0.6) {
			return sql(verb+" TABLE {t}, {u}")(s, session)
		}
		return sql(verb+" TABLE {t}")(s, session)
	}
}

func changeOf(e extra) string { return e.change }
func readOf(e extra) string   { return e.read }

// extraClauses returns a clause of each extra that has one, with its table.
func (s *Script) extraClauses(clause func(extra) string) (all [][2]string) {
	for _, t := range s.tables.tables {
		for _, e := range t.extras {
			if clause(e) != "" {
				all = append(all, [2]string{t.name, clause(e)})
			}
		}
	}
	return all
}

func hasExtra(clause func(extra) string) func(*Script, *session) bool {
	return func(s *Script, _ *session) bool { return len(s.extraClauses(clause)) > 0 }
}

func (s *Script) pickExtra(clause func(extra) string) (table, text string) {
	picked := oneOf(s.dice, s.extraClauses(clause)...)
	return picked[0], fmt.Sprintf(picked[1], s.smallNumber())
}

func readThroughIndex(s *Script, session *session) []scenario.Step {
	table, clause := s.pickExtra(readOf)
	lock := ""
	if session.name != replicaSession {
		lock = oneOf(s.dice, "", "", " FOR UPDATE")
	}
	return try(session, "SELECT id FROM "+table+" "+clause+lock)
}
