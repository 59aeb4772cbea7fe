package script

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// features is what a case's settings and statements have brought into play so far.
type features struct {
	// unseenWriters is set if rows can change, or branches end, with no statement of ours to tell of it.
	unseenWriters bool
	// deletesBinlogs is set if any statement may be the last to find a binlog file.
	deletesBinlogs bool
	// statementFormat is set if a write may be logged as its statement.
	statementFormat bool
	// rowCounts is set if the script reads what a statement of ours in its session would overwrite.
	rowCounts bool
	// otherEngines is set if a table may keep the writes of a statement that fails.
	otherEngines bool
	// hidesLogging is set if a routine or a prepared statement may change what is logged.
	hidesLogging bool
	// functions has the names of the stored functions, through which a SELECT can write.
	functions []string
}

var functionName = regexp.MustCompile("(?i)\\bFUNCTION\\s+(?:IF\\s+NOT\\s+EXISTS\\s+)?(?:`?\\w+`?\\.)?`?(\\w+)")

// add takes in a statement, or a setting as "name=value".
func (f *features) add(text string) {
	words := sqltext.SplitAll(text)
	_, _, isXA := xa.ParseStatement(text)
	hidesXA := !isXA && words.Has("XA START", "XA BEGIN", "XA PREPARE", "XA COMMIT", "XA ROLLBACK") && words.Has("PROCEDURE", "FROM", "IMMEDIATE", "ATOMIC")
	hidesXA = hidesXA && !words.StartsWith("SELECT")
	if hidesXA || words.Has("ON SCHEDULE", "WAIT_TIMEOUT") || words.HasPrefixed("IDLE_") {
		f.unseenWriters = true
	}
	if words.Has("PURGE", "MAX_BINLOG_TOTAL_SIZE", "BINLOG_SPACE_LIMIT") || words.HasPrefixed("EXPIRE_LOGS", "BINLOG_EXPIRE") {
		f.deletesBinlogs = true
	}
	if words.Has("BINLOG_FORMAT") && words.Has("STATEMENT") {
		f.statementFormat = true
	}
	if words.Has("ROW_COUNT", "FOUND_ROWS", "SQL_CALC_FOUND_ROWS") {
		f.rowCounts = true
	}
	if words.Has("MYISAM", "ARIA", "MEMORY", "HEAP", "CSV", "ARCHIVE") {
		f.otherEngines = true
	}
	if changesLogging(text) && words.Has("PROCEDURE", "PREPARE", "IMMEDIATE", "ATOMIC") {
		f.hidesLogging = true
	}
	for _, match := range functionName.FindAllStringSubmatch(text, -1) {
		f.functions = append(f.functions, strings.ToUpper(match[1]))
	}
}

// loggingSetting matches an assignment to a variable that keeps writes out of the binlog or chooses their GTIDs.
var loggingSetting = regexp.MustCompile(`(?i)\b(sql_log_bin|gtid_next|gtid_seq_no|server_id|skip_replication)\W?\s*:?=\s*\W?(\w*)`)

// usualLogging has the values with which those variables change nothing.
var usualLogging = map[string][]string{
	"SQL_LOG_BIN":      {"1", "ON", "TRUE"},
	"GTID_NEXT":        {"AUTOMATIC"},
	"SKIP_REPLICATION": {"0", "OFF", "FALSE"},
}

// changesLogging reports whether a text assigns another value than the usual one to such a variable.
func changesLogging(text string) bool {
	for _, match := range loggingSetting.FindAllStringSubmatch(strings.ToUpper(text), -1) {
		variable, value := match[1], match[2]
		if !slices.Contains(usualLogging[variable], value) {
			return true
		}
	}
	return false
}

// noteSchema takes in the statements that each primary has run before the case.
func (p *Player) noteSchema(schema []string) {
	for _, statement := range schema {
		p.uses.add(statement)
		if !sqltext.Split(statement).StartsWith("SET") || !changesLogging(statement) {
			continue
		}
		for _, shard := range p.Cluster.Shards() {
			p.intervene(xa.Intervention{Kind: xa.BinlogFilter, Node: shard.Primary().Name(), What: statement})
		}
	}
}

// keepBinlogs saves a node's binlog files while they are still there.
func (p *Player) keepBinlogs(ctx context.Context, node *cluster.Node) error {
	if !p.uses.deletesBinlogs {
		return nil
	}
	if err := p.KeepBinlogs(ctx, node); err != nil {
		return fmt.Errorf("save the binlog of %s: %w", node.Name(), err)
	}
	return nil
}

// warnsUnsafe reports whether the server has warned that a session's last statement may replicate wrongly.
// MySQL says so of every write in a branch, for its locks; that is the server's own trouble, and does not count.
func warnsUnsafe(ctx context.Context, s *session.Session) bool {
	warnings, err := s.Query(ctx, "SHOW WARNINGS")
	if err != nil {
		return false
	}
	return slices.ContainsFunc(warnings.Rows, func(warning []string) bool {
		return warning[1] == strconv.Itoa(codeUnsafeStatement) && !strings.Contains(warning[2], "XA transaction")
	})
}

var unloggedUpdates = regexp.MustCompile(`(?i)^log_(slave|replica)_updates=(0|off|false)$`)

// noteSettings records the filters among the settings of each node.
func (p *Player) noteSettings() {
	p.uses.add("binlog_format=" + p.Scenario.BinlogFormat)
	for _, member := range p.Scenario.Layout().Members() {
		settings := scenario.Settings{}
		maps.Copy(settings, p.Scenario.Set)
		maps.Copy(settings, p.Scenario.NodeSet[member.Name])
		for _, name := range slices.Sorted(maps.Keys(settings)) {
			setting := strings.TrimPrefix(name, "loose_") + "=" + settings[name]
			p.uses.add(setting)
			words := sqltext.SplitAll(setting)
			switch {
			case words.Has("BINLOG_DO_DB", "BINLOG_IGNORE_DB"):
				p.intervene(xa.Intervention{Kind: xa.BinlogFilter, Node: member.Name, What: setting})
			case member.Role == xa.Replica && unloggedUpdates.MatchString(setting):
				p.intervene(xa.Intervention{Kind: xa.ReplicaUnlogged, Node: member.Name, What: setting})
			case member.Role == xa.Replica && namesReplicaFilter(words):
				p.intervene(xa.Intervention{Kind: xa.ReplicaFilter, Node: member.Name, What: setting})
			}
		}
	}
}

func namesReplicaFilter(words sqltext.Words) bool {
	filters := words.HasPrefixed("REPLICATE_DO_", "REPLICATE_IGNORE_", "REPLICATE_WILD_", "REPLICATE_REWRITE_", "REPLICATE_EVENTS_")
	skips := words.HasPrefixed("SQL_SLAVE_SKIP_", "SQL_REPLICA_SKIP_", "SLAVE_SKIP_", "REPLICA_SKIP_")
	return filters || skips || words.Has("GTID_SLAVE_POS", "GTID_PURGED", "IDEMPOTENT")
}

func (p *Player) intervene(intervention xa.Intervention) {
	intervention.What = brief(intervention.What)
	if !slices.Contains(p.round.Interventions, intervention) {
		p.round.Interventions = append(p.round.Interventions, intervention)
	}
}

// noteIntervention records an answered statement if it can explain a disagreement, and what it leaves behind.
func (p *Player) noteIntervention(r *reply) {
	killed := r.lost() || session.Code(r.err) == codeQueryKilled || session.Code(r.err) == codeConnectionKilled
	if killed && p.uses.otherEngines && r.verb == "" && !r.onReplica {
		p.intervene(xa.Intervention{Kind: xa.KilledWrite, Node: r.client.node.Name(), What: r.statement})
	}

	refused := r.err != nil && !r.lost()
	mayHaveWritten := r.runsOthers() || (r.onReplica && p.uses.otherEngines && r.verb == "")
	if refused && !r.unsafe && !mayHaveWritten {
		return
	}
	p.noteLeftovers(r)

	kind := p.interventionOf(r)
	if kind == "" {
		return
	}
	p.intervene(xa.Intervention{Kind: kind, Node: r.client.node.Name(), What: r.statement, XID: r.xid})
	if kind != xa.ReplicaLock && kind != xa.BinlogPurge && kind != xa.UnsafeStatement {
		p.leftovers.lasting = true
	}
}

// runsOthers reports whether a statement runs others, of which some may succeed before one fails.
func (r *reply) runsOthers() bool { return r.words.StartsWith("CALL", "EXECUTE", "BEGIN NOT ATOMIC") }

func (p *Player) noteLeftovers(r *reply) {
	node := r.client.node
	switch {
	case r.words.StartsWith("STOP"):
		p.leftovers.stopped = append(p.leftovers.stopped, node)
	case r.words.StartsWith("START REPLICA", "START SLAVE") && len(r.words) == 2:
		p.leftovers.stopped = slices.DeleteFunc(p.leftovers.stopped, func(stopped *cluster.Node) bool { return stopped == node })
	case r.words.StartsWith("CREATE USER", "CREATE ROLE", "CREATE TABLESPACE", "GRANT", "INSTALL", "UNINSTALL", "SET PERSIST", "SET PERSIST_ONLY"):
		p.leftovers.lasting = true
	}
}

// interventionOf returns what kind of intervention a statement is, or "" if it is none.
func (p *Player) interventionOf(r *reply) xa.InterventionKind {
	words := r.words
	switch {
	case words.StartsWith("RESET MASTER", "RESET BINARY"):
		return xa.BinlogReset
	case words.StartsWith("PURGE"):
		return xa.BinlogPurge
	case words.StartsWith("SET") && changesLogging(r.statement):
		return xa.BinlogFilter
	case r.runsOthers() && p.uses.hidesLogging:
		return xa.BinlogFilter
	case r.onReplica:
		return p.interventionOnReplica(r)
	case r.unsafe:
		return xa.UnsafeStatement
	default:
		return ""
	}
}

// harmless has the starts of the statements that change no row by themselves.
var harmless = []string{
	"SELECT", "TABLE", "VALUES", "SHOW", "DESC", "DESCRIBE", "EXPLAIN", "CHECK", "CHECKSUM", "DO", "SET", "USE", "HANDLER",
	"BEGIN", "START", "STOP", "COMMIT", "ROLLBACK", "SAVEPOINT", "RELEASE", "XA RECOVER", "XA START", "XA BEGIN", "XA END",
	"LOCK", "UNLOCK", "BACKUP", "FLUSH", "KILL", "PREPARE", "DEALLOCATE", "ANALYZE", "OPTIMIZE", "WITH",
}

func (p *Player) interventionOnReplica(r *reply) xa.InterventionKind {
	words := r.words
	writesInside := words.StartsWith("WITH", "SET STATEMENT", "BEGIN NOT ATOMIC") && words.Has("INSERT", "UPDATE", "DELETE", "REPLACE")
	switch {
	case r.statement == resetStatement:
		return ""
	case words.StartsWith("CHANGE", "RESET") || namesReplicaFilter(words) || (words.StartsWith("START") && words.Has("UNTIL")):
		return xa.ReplicaFilter
	case !words.StartsWith(harmless...) || writesInside || words.Has(p.uses.functions...):
		return xa.ReplicaWrite
	case words.LocksTables() || words.StartsWith("BEGIN", "START TRANSACTION", "XA START", "XA BEGIN", "HANDLER"):
		return xa.ReplicaLock
	case words.Has("AUTOCOMMIT", "FOR UPDATE", "FOR SHARE", "SHARE MODE"):
		return xa.ReplicaLock
	default:
		return ""
	}
}
