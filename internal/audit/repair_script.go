package audit

// A client cannot be trusted to stop at an error: MariaDB's goes on inside a sourced file,
// and all do when text is pasted. But a server that gets several statements at once runs
// none after the first that fails. So a node's checks and steps are sent as one block:
//
//	DELIMITER //
//	SET sql_mode = IF(@@server_id = 2, @@sql_mode, 'xachaos stopped: this is not db2');
//	SET sql_log_bin = 0;
//	XA COMMIT X'6c6f7374',X'',1;
//	SET sql_log_bin = 1//
//	DELIMITER ;
//
// A BINLOG statement must be the last of its block: its answer lacks the flag that more will
// follow, which puts the client out of step. So a replay is a chain of blocks in one transaction.
// Each sets a variable just before its last statement, and the next one runs only if it finds that.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// smallestPacketLimit is MySQL 5.7's default for max_allowed_packet.
const smallestPacketLimit = 4 << 20

// script is SQL. Text from the evidence gets into it only as a hex literal, through safeName, or escaped within a comment.
type script struct{ strings.Builder }

func (s *script) comment(lines ...string) {
	for _, line := range lines {
		s.WriteString(strings.TrimRight("-- "+xa.Printable(line), " ") + "\n")
	}
}

// block writes statements of which none runs after one has failed.
func (s *script) block(statements []string) {
	text := strings.Join(statements, ";\n")
	if len(text) > smallestPacketLimit {
		s.comment(fmt.Sprintf("This needs a max_allowed_packet of %d MiB, in the server and in the client.", len(text)>>20+1))
	}
	s.WriteString("DELIMITER //\n" + text + "//\nDELIMITER ;\n")
}

// chain writes blocks of which none runs unless those before it have reached their last statement.
func (s *script) chain(blocks [][]string) {
	if len(blocks) == 1 {
		s.block(blocks[0])
		return
	}
	s.WriteString("SET @xachaos_block = 0;\n")
	for i, statements := range blocks {
		last := len(statements) - 1
		s.block(slices.Concat(
			[]string{require(fmt.Sprintf("@xachaos_block = %d", i), "an earlier block has failed")},
			statements[:last],
			[]string{fmt.Sprintf("SET @xachaos_block = %d", i+1), statements[last]},
		))
	}
}

// require returns a statement that fails unless a condition holds. It needs no privilege, and
// changes nothing. The message must have no quote and no comma. It is shown as an invalid mode.
func require(condition, message string) string {
	return fmt.Sprintf("SET sql_mode = IF(%s, @@sql_mode, 'xachaos stopped: %s')", condition, message)
}

// repairScript is all that a node is to run.
func (p *plan) repairScript(part nodePart) []byte {
	var s script
	s.comment(fmt.Sprintf("Run this on %s, and on no other server. It is file %d of %d: %s says how to run them.", part.Name, part.number, len(p.parts), RepairFile),
		"It stops at its first error, with any client. Then run no further file, and audit again.")
	for _, step := range part.steps() {
		s.comment(fmt.Sprintf("  %s: %s", step.repair.XID, step.Does))
	}

	// MariaDB answers with an error when it has finished a branch that wrote nothing.
	var statements []string
	var failing [][]string
	for _, step := range part.completions {
		if step.repair.Empty && part.release().Product == dialect.MariaDB {
			failing = append(failing, step.SQL)
		} else {
			statements = append(statements, step.SQL...)
		}
	}
	preconditions := p.preconditions(part)
	restart := part.restartApplier()
	// The first restart shows that the account may do it. An applier that waits for a branch's locks does no harm.
	s.chain(p.aroundReplays(part, slices.Concat(preconditions, restart), "COMMIT", slices.Concat(statements, restart)))
	if len(failing) > 0 {
		s.comment("These wrote nothing. Each ends with the error XA_RBROLLBACK, which says that it is gone: use --force to run them all.")
	}
	for _, sql := range failing {
		s.block(slices.Concat(preconditions, sql))
		s.WriteString(binlogOn + ";\n")
	}
	s.cleanUp(part)
	return []byte(s.String())
}

// checkScript tries all that it can of a node's steps, and keeps nothing.
func (p *plan) checkScript(part nodePart) []byte {
	var s script
	s.comment(fmt.Sprintf("Run this on %s. It changes no data, and fails if %s would be refused.", part.Name, p.repairFile(part)))
	statements := p.preconditions(part)
	if part.State != nil { // or else it is unknown whether someone has stopped the applier on purpose
		statements = append(statements, part.restartApplier()...)
	}
	s.chain(p.aroundReplays(part, statements, "ROLLBACK", []string{"SELECT 'ready' AS `" + safeName(part.Name) + "`"}))
	s.cleanUp(part)
	return []byte(s.String())
}

// cleanUp is for a client that goes on after a block has failed. It leaves no transaction for the user to commit.
func (s *script) cleanUp(part nodePart) {
	if len(part.replays) > 0 {
		s.WriteString("ROLLBACK;\n")
	}
	if part.switchesBinlogOff() {
		s.WriteString(binlogOn + ";\n")
	}
}

func (part nodePart) switchesBinlogOff() bool {
	return slices.ContainsFunc(part.completions, isUnlogged)
}

func isUnlogged(step plannedStep) bool { return slices.Contains(step.SQL, binlogOff) }

// preconditions returns the checks that come before any change on a node.
func (p *plan) preconditions(part nodePart) []string {
	statements := []string{
		require(p.identity(part.server), "this is not the server "+safeName(part.Name)+" that was audited"),
		require("@@autocommit = 1 AND @@sql_log_bin = 1", "autocommit and sql_log_bin must be on"),
	}
	logs := slices.ContainsFunc(part.steps(), func(step plannedStep) bool { return !isUnlogged(step) })
	if condition := part.stillPrimary(); logs && condition != "" {
		statements = append(statements, require(condition, "this server is read-only or replicates from another - audit the running servers"))
	}

	// A replay is only begun by an account that can also do the replicas' part.
	replicasNeedIt := slices.ContainsFunc(p.parts, func(other nodePart) bool { return other.primary == part.server && other.switchesBinlogOff() })
	if part.switchesBinlogOff() || (len(part.replays) > 0 && replicasNeedIt) {
		statements = append(statements, binlogOff, binlogOn)
	}
	return statements
}

// identity returns the condition that tells a server from the others, as well as the evidence allows.
func (p *plan) identity(s *server) string {
	switch {
	case s.State != nil && plainName.MatchString(s.State.Fingerprint):
		return fmt.Sprintf("%s = '%s'", fingerprintSQL, s.State.Fingerprint)
	case s.ServerID != 0:
		return fmt.Sprintf("@@server_id = %d", s.ServerID)
	}
	others := []string{"-1"}
	for _, other := range p.servers {
		if other.ServerID != 0 {
			others = append(others, other.idText())
		}
	}
	return "@@server_id NOT IN (" + strings.Join(others, ", ") + ")"
}

// stillPrimary returns the condition under which a server may log a repair, or "" if there is none to check.
func (s *server) stillPrimary() string {
	const writable = "@@global.read_only IN ('0', 'OFF')"
	release := s.release()
	switch {
	case s.State != nil && s.State.Upstreams != nil && s.State.ReadOnly:
		return ""
	case s.State != nil && s.State.Upstreams != nil:
		return writable
	case dialect.Selector("mysql>=8").Matches(release):
		return writable + " AND NOT EXISTS (SELECT 1 FROM performance_schema.replication_applier_status WHERE channel_name NOT LIKE 'group_replication%')"
	case release.Product == dialect.MySQL: // before 8, that table is empty if performance_schema is off
		return writable + " AND NOT EXISTS (SELECT 1 FROM information_schema.processlist WHERE user = 'system user')"
	case release.Product == dialect.MariaDB:
		return writable + " AND (SELECT variable_value FROM information_schema.global_status WHERE variable_name = 'SLAVE_RUNNING') = 'OFF'"
	default:
		return writable
	}
}

// restartApplier returns nothing for a primary, or for a replica that someone has stopped.
// An applier that waited for the locks of a branch may have given up.
func (s *server) restartApplier() []string {
	if s.isPrimary() || (s.State != nil && s.State.ApplierPaused) {
		return nil
	}
	release := s.release()
	if release.Product == "" {
		release = s.primary.release()
	}
	if dialect.Selector("mysql>=8.0.22").Matches(release) {
		return []string{"START REPLICA SQL_THREAD"}
	}
	return []string{"START SLAVE SQL_THREAD"}
}

// aroundReplays returns the blocks that run some statements, then all replays of a node in
// one transaction, which ends in COMMIT or ROLLBACK, and then some more statements.
func (p *plan) aroundReplays(part nodePart, first []string, end string, last []string) [][]string {
	if len(part.replays) == 0 {
		return [][]string{slices.Concat(first, last)}
	}
	steps := slices.SortedStableFunc(slices.Values(part.replays), func(a, b plannedStep) int { return a.Replay.From.Compare(b.Replay.From) })
	isMariaDB := part.release().Product == dialect.MariaDB

	block := slices.Concat(first, []string{"SET NAMES utf8mb4", "SET time_zone = '+00:00'"})
	if isMariaDB {
		block = append(block, require("@@slave_exec_mode = 'STRICT'", "slave_exec_mode must be STRICT or rows would be overwritten"))
	}
	blocks := [][]string{append(block, p.replays[steps[0].Replay.File].Format)}

	block = []string{"BEGIN"}
	if !isMariaDB { // after a format description, MySQL waits for a GTID
		block = []string{"SET gtid_next = 'AUTOMATIC'", "BEGIN"}
	}
	var checker rowChecker
	for _, step := range steps {
		for _, statement := range p.replays[step.Replay.File].Statements {
			blocks = append(blocks, slices.Concat(block, checker.before(statement.Rows), []string{statement.SQL}))
			block = checker.after(statement.Rows)
		}
	}
	return append(blocks, slices.Concat(block, []string{end}, last))
}

// replayScript shows the rows of one lost branch. Unless they need review, it also applies them.
func (p *plan) replayScript(step plannedStep) []byte {
	var s script
	part := nodePart{server: p.server(step.Node), replays: []plannedStep{step}}
	s.comment(fmt.Sprintf("The rows of %s, which %s lost. Long values are cut here: mysqlbinlog -v shows them whole, from %s.", step.repair.XID, step.Node, step.Replay.From))
	for _, statement := range p.replays[step.Replay.File].Statements {
		for _, row := range statement.Rows {
			s.comment("  " + shownChange(row))
		}
	}

	if step.Replay.Review {
		s.comment("There is nothing to run in this file: " + whyNoSteps(*step.repair) + ".")
		return []byte(s.String())
	}
	s.comment(fmt.Sprintf("%s applies them with the rest of the repair. Run that, and not this file.", step.File))
	s.chain(p.aroundReplays(part, p.preconditions(part), "COMMIT", nil))
	s.cleanUp(part)
	return []byte(s.String())
}

func shownChange(row binlog.RowChange) string {
	table := row.Database + "." + row.Table
	switch {
	case row.Before == nil:
		return "insert into " + table + " " + shownImage(row.After)
	case row.After == nil:
		return "delete from " + table + " " + shownImage(row.Before)
	default:
		return "update " + table + " " + shownImage(row.Before) + " to " + shownImage(row.After)
	}
}

func whyNoSteps(r results.Repair) string {
	if r.Withheld != "" {
		return r.Withheld
	}
	return strings.TrimSuffix(r.Reason, ".")
}
