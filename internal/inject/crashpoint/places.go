package crashpoint

import "slices"

// A Place is a named moment in a statement's execution that means the same on every server.
type Place struct {
	Name        string // "commit.after-binlog-sync"
	Statement   string // "prepare", "commit", "rollback", "one-phase", "local" or "recovery"
	Description string

	routes []Route
}

// Places returns the table of named places, in execution order per statement. The order is that of current MySQL.
// MySQL 5.7 and MariaDB log XA PREPARE before the engine prepares, and 5.7 finishes a detached branch in the engine
// before it logs.
func Places() []Place {
	return slices.Concat(preparePlaces(), commitPlaces(), rollbackPlaces(), onePhasePlaces(), localPlaces(), recoveryPlaces())
}

// Functions that several places share. Three of them also tell the families of servers apart: only MySQL 5.7 and later
// have mysqlXA, only MariaDB has mariadbGroup, and a server that has mysqlGroup but not mysqlXA is MySQL 5.6. A route
// for 5.6 therefore comes after the one for later versions, since the first route that fits is used.
const (
	mysqlXA         = "Sql_cmd_xa_commit::execute" // from 5.7 on
	mysqlGroup      = "MYSQL_BIN_LOG::ordered_commit"
	mysqlCommitting = "MYSQL_BIN_LOG::process_commit_stage_queue" // runs without the flush and sync locks
	innodbCommit    = "trx_commit_for_mysql"
	innodbPrepare   = "trx_prepare_for_mysql"
	innodbRollback  = "trx_rollback_for_mysql"

	mariadbGroup      = "MYSQL_BIN_LOG::log_and_order"
	mariadbLog        = "MYSQL_BIN_LOG::write_transaction_to_binlog" // returns without the binlog's locks
	mariadbCommitting = "TC_LOG::run_commit_ordered"

	bothPhases = "ha_commit_trans" // prepares and commits, so XA COMMIT calls it only for ONE PHASE
	byXID      = "ha_commit_or_rollback_by_xid"
)

// A scope is one statement as one family of servers runs it.
type scope struct {
	family string // a function that only this family has
	within string // the function that runs the statement
	unless string // see Route.Unless
}

// at returns the route that takes the steps within the scope.
func (s scope) at(steps ...Step) Route {
	return Route{
		Needs:  []string{s.family},
		Within: s.within,
		Unless: s.unless,
		Steps:  steps,
	}
}

// until narrows the scope to what precedes a call of function.
func (s scope) until(function string) scope {
	s.unless = function
	return s
}

// A statement is the first part of a place's name.
type statement string

func (s statement) place(name, description string, routes ...Route) Place {
	return Place{
		Name:        string(s) + "." + name,
		Statement:   string(s),
		Description: description,
		routes:      routes,
	}
}

// each returns the same steps as a route through each scope.
func each(scopes []scope, steps ...Step) []Route {
	routes := make([]Route, len(scopes))
	for i, s := range scopes {
		routes[i] = s.at(steps...)
	}
	return routes
}

func preparePlaces() []Place {
	const s statement = "prepare"
	mysql := scope{family: mysqlXA, within: "Sql_cmd_xa_prepare::execute"}
	mariadb := scope{family: mariadbGroup, within: "trans_xa_prepare"}
	mysql56 := scope{family: mysqlGroup, within: "trans_xa_prepare"}
	logging := []scope{mysql, mariadb}
	return []Place{
		s.place("before-engine", "XA PREPARE is about to prepare the branch in the engine",
			mysql.at(entry(innodbPrepare)),
			mariadb.at(returned(mariadbLog)),
			mysql56.at(entry("ha_prepare"))),
		s.place("after-engine", "the engine has prepared the branch; the client has no answer yet",
			mysql.at(returned(innodbPrepare)),
			mariadb.at(returned("ha_prepare")),
			mysql56.at(returned("ha_prepare"))),
		s.place("before-binlog-write", "XA PREPARE is about to be written to the binlog",
			each(logging, before(Binlog, Write))...),
		s.place("before-binlog-sync", "XA PREPARE is in the binlog, not yet synced",
			each(logging, before(Binlog, Sync))...),
		s.place("after-binlog-sync", "XA PREPARE is in the binlog and synced",
			mysql.at(entry(mysqlCommitting)),
			mariadb.at(returned(mariadbLog))),
	}
}

func commitPlaces() []Place {
	const s statement = "commit"
	mysql := scope{family: mysqlXA, within: mysqlXA, unless: bothPhases}
	mariadb := scope{family: mariadbGroup, within: "trans_xa_commit", unless: bothPhases}
	mysql56 := scope{family: mysqlGroup, within: "trans_xa_commit", unless: bothPhases}
	all := []scope{mysql, mariadb, mysql56}
	return []Place{
		s.place("before-binlog-write", "XA COMMIT is about to be written to the binlog",
			each(all, before(Binlog, Write))...),
		s.place("before-binlog-sync", "XA COMMIT is in the binlog, not yet synced",
			each(all, before(Binlog, Sync))...),
		s.place("after-binlog-sync", "XA COMMIT is in the binlog and synced",
			mysql.at(entry(mysqlCommitting)),
			mariadb.at(returned(mariadbLog)),
			mysql56.at(entry(mysqlCommitting))),
		s.place("before-engine", "XA COMMIT is about to commit the branch in the engine",
			mysql.at(entry(innodbCommit)),
			mariadb.at(returned("binlog_commit")),
			mysql56.at(entry("ha_commit_low", byXID))),
		s.place("after-engine", "the engine has committed the branch; the client has no answer yet",
			mysql.at(returned(innodbCommit)),
			mariadb.at(returned("ha_commit_one_phase", byXID)),
			mysql56.at(returned("ha_commit_low", byXID))),
	}
}

func rollbackPlaces() []Place {
	const s statement = "rollback"
	mysql := scope{family: mysqlXA, within: "Sql_cmd_xa_rollback::execute"}
	mariadb := scope{family: mariadbGroup, within: "trans_xa_rollback"}
	mysql56 := scope{family: mysqlGroup, within: "trans_xa_rollback"}
	logging := []scope{mysql, mariadb}
	// Only a prepared branch goes to the binlog or is looked up by its XID. 5.6 does neither for an attached one.
	isPrepared := entry(mysqlGroup, "trx_get_trx_by_xid")
	return []Place{
		s.place("before-binlog-write", "XA ROLLBACK is about to be written to the binlog",
			each(logging, before(Binlog, Write))...),
		s.place("before-binlog-sync", "XA ROLLBACK is in the binlog, not yet synced",
			each(logging, before(Binlog, Sync))...),
		s.place("after-binlog-sync", "XA ROLLBACK is in the binlog and synced",
			mysql.at(entry(mysqlCommitting)),
			mariadb.at(returned(mariadbLog))),
		s.place("before-engine", "XA ROLLBACK is about to roll the branch back in the engine",
			mysql.at(isPrepared, entry(innodbRollback)),
			mariadb.at(returned(mariadbLog)),
			mysql56.at(entry("ha_rollback_low", byXID))),
		s.place("after-engine", "the engine has rolled the branch back; the client has no answer yet",
			mysql.at(isPrepared, returned(innodbRollback)),
			mariadb.at(entry(mariadbLog), scopeEnd()),
			mysql56.at(returned("ha_rollback_low", byXID))),
	}
}

func onePhasePlaces() []Place {
	const s statement = "one-phase"
	mysql := scope{family: mysqlXA, within: mysqlXA}
	mariadb := scope{family: mariadbGroup, within: "trans_xa_commit"}
	mysql56 := scope{family: mysqlGroup, within: "trans_xa_commit"}
	all := []scope{mysql, mariadb, mysql56}
	onePhase := entry(bothPhases)
	return []Place{
		s.place("before-binlog-write", "XA COMMIT ONE PHASE is about to be written to the binlog",
			each(all, onePhase, before(Binlog, Write))...),
		s.place("before-binlog-sync", "XA COMMIT ONE PHASE is in the binlog, not yet synced",
			each(all, onePhase, before(Binlog, Sync))...),
		s.place("after-binlog-sync", "XA COMMIT ONE PHASE is in the binlog and synced; the engine has not committed",
			mysql.at(onePhase, entry(mysqlCommitting)),
			mariadb.at(onePhase, entry(mariadbCommitting)),
			mysql56.at(onePhase, entry(mysqlCommitting))),
		s.place("before-engine", "XA COMMIT ONE PHASE is about to commit in the engine",
			mysql.at(onePhase, entry(innodbCommit)),
			mariadb.at(onePhase, entry(mariadbCommitting)),
			mysql56.at(onePhase, entry("ha_commit_low"))),
		s.place("after-engine", "the engine has committed the one-phase branch; the client has no answer yet",
			mysql.at(onePhase, returned(innodbCommit)),
			mariadb.at(returned(bothPhases)),
			mysql56.at(onePhase, returned("ha_commit_low"))),
	}
}

// Engine places come after a step in the binlog's code, which a transaction that wrote nothing does not take.
func localPlaces() []Place {
	const s statement = "local"
	mysql := scope{family: mysqlGroup, within: "trans_commit"}
	mariadb := scope{family: mariadbGroup, within: "trans_commit"}
	all := []scope{mysql, mariadb}
	return []Place{
		s.place("before-redo-sync", "COMMIT is about to write and sync the redo of its internal prepare",
			// From 5.7 on the group's leader asks for the redo, and from 8.0 on another thread may write it.
			scope{family: mysqlXA, within: "trans_commit"}.at(entry("ha_flush_logs")),
			// 5.6 writes under a mutex that every other session needs, so stop earlier if the binary allows it.
			mysql.until(mysqlGroup).at(entry("log_write_up_to")),
			mysql.until(mysqlGroup).at(before(Redo, Write)),
			mariadb.until(mariadbGroup).at(before(Redo, Write))),
		s.place("after-engine-prepare", "COMMIT has prepared in the engine and is about to queue for the binlog",
			mysql.at(entry(mysqlGroup)),
			mariadb.at(entry(mariadbGroup))),
		s.place("before-binlog-write", "COMMIT is about to be written to the binlog",
			each(all, before(Binlog, Write))...),
		s.place("before-binlog-sync", "COMMIT is in the binlog, not yet synced",
			each(all, before(Binlog, Sync))...),
		s.place("after-binlog-sync", "COMMIT is in the binlog and synced; the engine has not committed",
			mysql.at(entry(mysqlCommitting)),
			mariadb.at(entry(mariadbCommitting))),
		s.place("before-engine", "COMMIT is about to commit in the engine",
			mysql.at(entry(mysqlGroup), entry("ha_commit_low")),
			mariadb.at(entry(mariadbCommitting))),
		s.place("after-engine", "the engine has committed; the client has no answer yet",
			mysql.at(entry(mysqlGroup), returned("ha_commit_low")),
			mariadb.at(entry(mariadbGroup), scopeEnd())),
	}
}

func recoveryPlaces() []Place {
	const s statement = "recovery"
	const (
		current = "binlog::Binlog_recovery::recover"
		older   = "MYSQL_BIN_LOG::recover"
	)
	return []Place{
		s.place("before-engine", "crash recovery has read the binlog and is about to settle the engine's prepared transactions",
			Route{Within: current, Steps: []Step{entry("ha_recover")}},
			Route{Within: older, Steps: []Step{entry("ha_recover")}}),
		s.place("after-engine", "crash recovery has settled the engine's prepared transactions; the server accepts no clients yet",
			Route{Steps: []Step{returned(current)}},
			Route{Steps: []Step{returned(older)}}),
	}
}
