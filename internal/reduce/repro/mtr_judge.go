package repro

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// mtrRules has the test of one branch for each kind, as SQL, after the rules of the shell script. It reads these variables:
//
//	@logged     the branch's last statement in the binlog: PREPARE, COMMIT, ROLLBACK or nothing
//	@listed     whether XA RECOVER has it
//	@applied    whether the tables have changed
//	$prepared   whether its XA PREPARE was acknowledged; $committed is alike
var mtrRules = map[xa.Kind]string{
	xa.CommitLoggedStillPrepared:   "@logged = 'COMMIT' AND @listed",
	xa.RollbackLoggedStillPrepared: "@logged = 'ROLLBACK' AND @listed",
	xa.PrepareLoggedNotInEngine:    "@logged = 'PREPARE' AND NOT @listed",
	xa.PreparedNotLogged:           "@logged = 'nothing' AND @listed",
	xa.CommitLoggedNotInEngine:     "@logged = 'COMMIT' AND NOT @listed AND NOT @applied",
	xa.CommitNotLogged:             "@logged <> 'COMMIT' AND @applied",
	xa.PreparedLost:                "$prepared AND NOT @listed AND NOT @applied AND @logged <> 'ROLLBACK'",
	xa.CommitLost:                  "$committed AND (@listed OR NOT @applied)",
}

var (
	createsTable = regexp.MustCompile(`(?i)^\s*CREATE\s+TABLE\s+(?:IF\s+NOT\s+EXISTS\s+)?(\w+)[\s(]`)
	plainXID     = regexp.MustCompile(`^[\w-]+$`)
)

// binlogMark is logged before the first step. A commit after it is the script's.
const binlogMark = "DROP TABLE IF EXISTS steps_begin"

func (w *mtrWriter) reads(variable string) bool { return strings.Contains(mtrRules[w.kind], variable) }

func (w *mtrWriter) tables() []string {
	var names []string
	for _, statement := range w.schema {
		if match := createsTable.FindStringSubmatch(statement); match != nil {
			names = append(names, match[1])
		}
	}
	if len(names) == 0 {
		w.refuse("the test compares the tables of the schema, and that has none")
	}
	return names
}

// checksums sets a variable of mysqltest for each table, and returns them as one value of SQL.
func (w *mtrWriter) checksums(prefix string) string {
	var variables []string
	for _, table := range w.tables() {
		variable := "$" + prefix + "_" + table
		w.line("--let %s= query_get_value(CHECKSUM TABLE %s, Checksum, 1)", variable, table)
		variables = append(variables, variable)
	}
	return "'" + strings.Join(variables, " ") + "'"
}

// suspects returns the branches that the kind can be about.
func (w *mtrWriter) suspects() []*branch {
	shard, _ := w.layout.ShardOf(w.subject.Node)
	needsRows := w.reads("@applied")
	var branches []*branch
	for _, b := range w.index.branches {
		mayBeEmpty := w.kind != xa.PreparedNotLogged
		switch {
		case b.primary != shard.Primary:
		case needsRows && b.number == w.index.onlyWriter(), !needsRows && !b.xid.IsZero() && (b.writes || mayBeEmpty):
			branches = append(branches, b)
		}
	}
	if len(branches) == 0 {
		w.refuse("the test can see %s only if it knows the transaction: exactly one must write", w.kind)
	}
	return branches
}

// mayLogPlainly reports whether a branch's commit may be in the binlog with no XID, and can be told from the others.
func (w *mtrWriter) mayLogPlainly(b *branch) bool {
	return b.number == w.index.onlyWriter() && !slices.Contains(slices.Collect(maps.Values(w.index.requests)), request(b, xa.Prepare))
}

func request(b *branch, verb xa.Verb) string { return fmt.Sprintf("%d:%s", b.number, verb) }

// remember notes how things stood before the first step.
func (w *mtrWriter) remember() {
	if mtrRules[w.kind] == "" {
		return
	}
	if w.reads("@logged") && slices.ContainsFunc(w.suspects(), w.mayLogPlainly) {
		w.use(w.admin(w.suspects()[0].primary))
		w.query(binlogMark)
	}
	if w.reads("@applied") {
		w.use(w.admin(w.subject.Node))
		w.before = w.checksums("before")
	}
	for _, variable := range []string{"$prepared", "$committed"} {
		if w.reads(variable) {
			w.line("--let %s= 0", variable)
		}
	}
}

// noteAnswer follows a statement, and keeps whether it was acknowledged if the rule asks.
func (w *mtrWriter) noteAnswer(asked string) {
	for verb, variable := range map[xa.Verb]string{xa.Prepare: "$prepared", xa.Commit: "$committed"} {
		if w.reads(variable) && asked == request(&branch{number: w.index.onlyWriter()}, verb) {
			w.line("--let %s= (%[1]s OR $mysql_errno = 0)", variable)
		}
	}
	if w.reads("$prepared") && asked == request(&branch{number: w.index.onlyWriter()}, xa.Rollback) {
		w.line("--let $prepared= 0")
	}
}

// failIf ends the test if a condition of SQL holds.
func (w *mtrWriter) failIf(condition, message string) {
	w.line("if (`SELECT %s`)", condition)
	w.line("{")
	w.line("  --die %s", message)
	w.line("}")
}

// judge writes the last check. A replica that stops and a server that dies or does not start fail the test on the way.
func (w *mtrWriter) judge() {
	w.tolerate(false)
	judgesReplica := w.serverID(w.subject.Node) > 1 || w.kind == xa.ReplicaStopped || w.kind == xa.ReplicaDiverged
	if judgesReplica {
		w.awaitReplicas()
	}

	switch w.kind {
	case xa.ReplicaStopped, xa.RestartFailed, xa.Nonconforming:
	case xa.ServerCrashed:
		w.use(w.admin(w.subject.Node))
		w.query("DO SLEEP(1)")
	case xa.ReplicaDiverged:
		w.compareReplicas()
	case xa.IndexMismatch:
		w.compareIndex()
	case xa.BinlogMalformed:
		w.judgeBinlog()
	default:
		if mtrRules[w.kind] == "" {
			w.refuse("it takes the checker of xachaos to see %s", w.kind)
		}
		w.judgeBranches()
	}
}

// awaitReplicas is syncReplicas with a time limit. MySQL's applier waits for a metadata lock for ever, and mysqltest for five minutes.
func (w *mtrWriter) awaitReplicas() {
	w.line("--let $status= `SELECT IF($old, 'MASTER', 'BINARY LOG')`")
	w.line("--let $pos_wait= `SELECT IF($old, 'MASTER_POS_WAIT', 'SOURCE_POS_WAIT')`")
	for _, replica := range w.replicas() {
		w.use(w.admin(replica.Upstream))
		w.line("--let $file= query_get_value(SHOW $status STATUS, File, 1)")
		w.line("--let $position= query_get_value(SHOW $status STATUS, Position, 1)")
		w.use(w.admin(replica.Name))
		w.line("if (`SELECT IFNULL($pos_wait('$file', $position, 20), -1) < 0`)")
		w.line("{")
		w.line("  --let $error= query_get_value(SHOW $replica STATUS, Last_SQL_Errno, 1)")
		w.line("  --echo The applier has error $error")
		w.line("  --die the replica has stopped, or is blocked")
		w.line("}")
	}
}

func (w *mtrWriter) judgeBranches() {
	if mtrRules[w.kind] == "" {
		return
	}
	w.use(w.admin(w.subject.Node))
	listed := ""
	if w.reads("@listed") {
		listed = w.recovered("row")
	}
	if w.reads("@applied") {
		w.line("--eval SET @applied = %s <> %s", w.checksums("after"), w.before)
	}
	for _, b := range w.suspects() {
		if !b.xid.IsZero() && !plainXID.MatchString(b.xid.Gtrid+b.xid.Bqual) {
			w.refuse("the test cannot find the XID %s in XA RECOVER", b.xid)
		}
		if w.reads("@logged") {
			w.readLastLogged(b)
		}
		if listed != "" {
			w.line("--eval SET @listed = '%s' IN (%s)", b.xid.Gtrid+b.xid.Bqual, listed)
		}
		w.failIf(mtrRules[w.kind], b.name()+": "+w.kind.Meaning())
	}
}

// recovered reads as many rows of XA RECOVER as the script has XIDs, and returns them as a list of SQL.
func (w *mtrWriter) recovered(prefix string) string {
	var values []string
	for _, b := range w.index.branches {
		if !b.xid.IsZero() {
			row := len(values) + 1
			w.line("--let $%s%d= query_get_value(XA RECOVER, data, %[2]d)", prefix, row)
			values = append(values, fmt.Sprintf("'$%s%d'", prefix, row))
		}
	}
	return cmp.Or(strings.Join(values, ", "), "'No such row'")
}

// grepBinlog leaves, for loggedText, what a pipeline makes of the subject's binlog. MariaDB keeps index files beside that, with longer names.
func (w *mtrWriter) grepBinlog(pipeline string) {
	w.line("--exec $MYSQL_BINLOG --force-if-open $MYSQLTEST_VARDIR/mysqld.%d/data/binlog.?????? | %s > $MYSQL_TMP_DIR/logged", w.serverID(w.subject.Node), pipeline)
}

const loggedText = "CONVERT(LOAD_FILE('$MYSQL_TMP_DIR/logged') USING latin1)"

func (w *mtrWriter) readLastLogged(b *branch) {
	var patterns []string
	if !b.xid.IsZero() {
		patterns = append(patterns, "^XA (PREPARE|COMMIT|ROLLBACK) "+b.xid.SQL())
	}
	if w.mayLogPlainly(b) {
		patterns = append(patterns, "^COMMIT", "steps_begin")
	}
	w.grepBinlog(`grep -aiE "` + strings.Join(patterns, "|") + `" | tail -n 1`)
	w.line("--eval SET @line = %s", loggedText)
	w.line("SET @logged = IF(@line LIKE 'COMMIT%%', 'COMMIT', IF(@line LIKE 'XA %%', SUBSTRING_INDEX(SUBSTRING(@line, 4), ' ', 1), 'nothing'));")
}

func (w *mtrWriter) judgeBinlog() {
	if w.subject.Flaw != "plain-commit" {
		w.refuse("it takes the checker of xachaos to see this flaw of a binlog")
	}
	w.use(w.admin(w.subject.Node))
	w.grepBinlog(`grep -aoE "^(XA START|XA PREPARE|XA COMMIT|COMMIT|ROLLBACK)" | paste -s -d , -`)
	w.failIf(loggedText+" LIKE '%XA START,COMMIT%'", "a group that begins with XA START ends in a plain COMMIT")
}

func (w *mtrWriter) compareReplicas() {
	for _, replica := range w.replicas() {
		w.use(w.admin(replica.Upstream))
		primaryRows, primaryBranches := w.checksums("primary"), w.recovered("primary")
		w.use(w.admin(replica.Name))
		replicaRows, replicaBranches := w.checksums("replica"), w.recovered("replica")
		w.failIf(primaryRows+" <> "+replicaRows, "the replica has other rows than its primary")

		var differences []string
		for _, b := range w.index.branches {
			if data := b.xid.Gtrid + b.xid.Bqual; plainXID.MatchString(data) {
				differences = append(differences, fmt.Sprintf("('%s' IN (%s)) <> ('%[1]s' IN (%[3]s))", data, primaryBranches, replicaBranches))
			}
		}
		if len(differences) > 0 {
			w.failIf(strings.Join(differences, " OR "), "the replica has other prepared branches than its primary")
		}
	}
}

func (w *mtrWriter) compareIndex() {
	index := w.subject.Index
	if index == nil || index.Difference == nil || index.Type == xa.VectorIndex {
		w.refuse("the test can see index-mismatch only with two queries that must give the same rows")
		return
	}
	difference := index.Difference
	w.use(w.admin(w.subject.Node))
	for _, statement := range difference.Setup {
		w.query(statement)
	}
	w.query("SET @by_index = (SELECT COUNT(*) FROM (" + difference.ByIndex + ") q)")
	w.query("SET @by_table = (SELECT COUNT(*) FROM (" + difference.ByTable + ") q)")
	w.query("SET @by_either = (SELECT COUNT(*) FROM ((" + difference.ByIndex + ") UNION (" + difference.ByTable + ")) q)")
	w.failIf("@by_index <> @by_table OR @by_either > @by_table", w.kind.Meaning())
}
