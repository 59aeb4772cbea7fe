package report_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func TestTicketOfARandomRun(t *testing.T) {
	dir := t.TempDir()
	must(t, report.Publish(dir, demoRun(t, dir)))
	contains(t, read(t, dir, report.TicketFile),
		"# MySQL 5.7.29: after kill, the binlog has the commit, but the engine still lists the branch as prepared\n",
		"Ver 5.7.29 for Linux", "sync-binlog=1", "xachaos run demo --server mysql-5.7", "CREATE TABLE xachaos.ledger", "run `xachaos shrink`",
		"## Expected result", "## Actual result", "after the restart: prepared", "Binlog of db", "Error log of db",
		"also found `prepare-logged-not-in-engine`")
}

func TestTicketPrefersWhatWasShrunk(t *testing.T) {
	dir := t.TempDir()
	result := demoRun(t, dir)
	script := testbed.Scenario(t, "format: 1\nsteps: [{sql: [XA START 'small', XA END 'small', XA PREPARE 'small']}, {fault: kill}]")
	shrunk := repro.Shrunk{Kind: xa.PrepareLoggedNotInEngine, Server: mysql57, Scenario: script, After: repro.SizeOf(script), Hits: 9, Tries: 10}
	must(t, shrunk.Save(dir))
	must(t, report.Publish(dir, result))
	contains(t, read(t, dir, report.TicketFile), "the binlog has XA PREPARE and no completion", "XA PREPARE 'small';", "9 of 10 tries on MySQL 5.7.29")
	contains(t, read(t, dir, report.PageFile), "9 of 10 tries")

	must(t, report.WriteTicket(dir, result, xa.CommitLoggedStillPrepared))
	contains(t, read(t, dir, report.TicketFile), "after kill, the binlog has the commit", "run `xachaos shrink`")
	if err := report.WriteTicket(dir, result, xa.ServerCrashed); err == nil {
		t.Error("a ticket for a kind that the run did not find")
	}
}

func TestTicketOfAScriptHasItsOneCase(t *testing.T) {
	dir := t.TempDir()
	write(t, newRun(t, dir).File(rundir.ScenarioFile), "format: 1\ncases:\n- {name: a, steps: [{sql: SELECT 'first'}]}\n- {name: b, steps: [{sql: SELECT 'second'}]}\n")
	result := &results.Result{Findings: []xa.Finding{{Kind: xa.Nonconforming, Node: "db1", Case: "b", PermittedBy: "sync_binlog=0"}}}
	result.Conclude(nil)
	must(t, report.Publish(dir, result))
	ticket := read(t, dir, report.TicketFile)
	contains(t, ticket, "SELECT 'second';", "permitted by `sync_binlog=0`")
	if strings.Contains(ticket, "SELECT 'first'") {
		t.Errorf("the ticket has another case's steps:\n%s", ticket)
	}
}

func TestTicketOfASuiteComparesVersions(t *testing.T) {
	dir := t.TempDir()
	affected := demoRun(t, filepath.Join(dir, "old"))
	affected.Dir = "old"
	other := func(version string, gaps ...xa.Gap) *results.Result {
		return &results.Result{Scenario: "demo", Dir: version, Gaps: gaps, Stats: results.Stats{FaultsLanded: 40},
			Server: results.Server{Name: version, Product: "mysql", Version: version}}
	}
	must(t, report.Publish(dir, suiteOf(affected, other("9.7.4"), other("8.0.1", xa.Gap{Check: "harness"}))))
	ticket := read(t, dir, report.TicketFile)
	contains(t, ticket, "Affected: MySQL 5.7.29", "Not seen on MySQL 9.7.4, in the same scenario with 40 faults", "Binlog of db")
	if strings.Contains(ticket, "8.0.1") {
		t.Error("an inconclusive run counts as unaffected")
	}
}

func TestTicketHidesPasswordsAndHomes(t *testing.T) {
	dir := t.TempDir()
	write(t, newRun(t, dir).File(rundir.NodesDir, "db1", "my.cnf"), "report-password=hunter2\n")
	result := &results.Result{
		Command:  []string{"xachaos", "run", "--server", "/home/alice/mysqld", "--set", "report_password=hunter2"},
		Findings: []xa.Finding{{Kind: xa.ServerCrashed, Node: "db1", Summary: "/home/alice/mysqld died in " + dir}},
	}
	result.Conclude(nil)
	must(t, report.Publish(dir, result))
	ticket := read(t, dir, report.TicketFile)
	contains(t, ticket, "HOME/mysqld died in RUN_DIR", "report-password=REDACTED")
	if strings.Contains(ticket, "alice") || strings.Contains(ticket+read(t, dir, report.PageFile)+read(t, dir, report.JUnitFile), "hunter2") {
		t.Errorf("a secret is left:\n%s", ticket)
	}
}

func TestEachBugHasATicketWithItsOwnVersions(t *testing.T) {
	dir := t.TempDir()
	result := demoRun(t, dir)
	spared := distinct.Trial{Server: results.Server{Name: "new", Product: "mysql", Version: "9.7.4"}, Outcome: distinct.Spared, Tries: 10}
	lead := distinct.Of(result)[0].Lead()
	must(t, repro.SaveReplay(dir, lead.Finding, spared))
	must(t, report.Publish(dir, result))

	contains(t, read(t, dir, "tickets/01-commit-logged-still-prepared.md"), "Not affected: MySQL 9.7.4, where the recipe missed 10 times")
	if other := read(t, dir, "tickets/02-prepare-logged-not-in-engine.md"); strings.Contains(other, "9.7.4") {
		t.Errorf("another bug's ticket has the replay:\n%s", other)
	}
	contains(t, read(t, dir, report.PageFile), `href="tickets/02-prepare-logged-not-in-engine.md"`)
}

func TestACrashByAnOrdinaryAccountIsNotForAPublicTracker(t *testing.T) {
	for steps, want := range map[string]bool{
		`{sql: [XA START 'x', "SELECT 'SET GLOBAL'"]}, {sql: "KILL ${a}"}, {disconnect: a}`: true,
		`{send: COMMIT, hold: local.after-engine}, {fault: kill-session}`:                   true,
		`{sql: SET @@global.read_only = 1}`:                                                 false,
		`{sql: XA START 'x'}, {fault: kill}`:                                                false,
	} {
		dir := t.TempDir()
		write(t, newRun(t, dir).File(rundir.ScenarioFile), "format: 1\nname: a\nsteps: ["+steps+"]")
		result := &results.Result{Server: mysql57, Findings: []xa.Finding{{Kind: xa.ServerCrashed, Node: "db1", Case: "a", Blame: xa.BlameServer}}}
		result.Conclude(nil)
		must(t, report.Publish(dir, result))
		if got := strings.Contains(read(t, dir, report.TicketFile), "security channel. Oracle's"); got != want {
			t.Errorf("%s: warned %t, want %t", steps, got, want)
		}
	}
}
