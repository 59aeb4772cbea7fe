package script_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// quickServer starts and restarts fastest.
const quickServer = "mariadb-10.11"

func play(t *testing.T, s *scenario.Scenario, server string) *results.Result {
	t.Helper()
	if s.Needs().Trace {
		need.Tool(t, "crash points", supervisor.CanTrace())
	}
	result, _ := testbed.Run(t, runner.Options{Scenario: s, Server: server})
	return result
}

func fromFile(t *testing.T, name string) *scenario.Scenario {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return testbed.Scenario(t, string(text))
}

func wantVerdict(t *testing.T, result *results.Result, verdict results.Verdict, kinds ...xa.Kind) {
	t.Helper()
	if result.Verdict != verdict || !slices.Equal(result.Kinds(), kinds) {
		t.Fatalf("got %s %v, want %s %v", result.Verdict, result.Kinds(), verdict, kinds)
	}
}

func TestEachStep(t *testing.T) {
	t.Parallel()
	result := play(t, fromFile(t, "steps.yaml"), "")
	wantVerdict(t, result, results.Consistent)
	landed := map[string]int{}
	for _, fault := range result.Faults {
		landed[fault.Name] = fault.Landed
	}
	want := map[string]int{"crash-point": 2, "kill-session": 1, "kill": 1, "drop-reply": 1, "restart": 1}
	if diff := cmp.Diff(want, landed); diff != "" {
		t.Errorf("landed faults (-want +got):\n%s", diff)
	}
}

// mishap is a case that must not pass, and what its finding or gap must say.
type mishap struct{ name, steps, says string }

func playMishaps(t *testing.T, status results.CaseStatus, mishaps []mishap) *results.Result {
	t.Helper()
	var text strings.Builder
	text.WriteString("replicas: 0\nschema: CREATE TABLE t (id INT PRIMARY KEY)\ncases:\n")
	for _, m := range mishaps {
		fmt.Fprintf(&text, "  - {name: %s, steps: [%s]}\n", m.name, m.steps)
	}
	result := play(t, testbed.Scenario(t, text.String()), quickServer)
	var said []string
	for _, finding := range result.Findings {
		said = append(said, finding.Summary)
	}
	for _, gap := range result.Gaps {
		said = append(said, gap.Reason)
	}
	if len(said) != len(mishaps) {
		t.Fatalf("got %d findings and gaps, want one for each of %d cases: %q", len(said), len(mishaps), said)
	}
	for i, m := range mishaps {
		if got := result.Cases[i].Status; got != status || !strings.Contains(said[i], m.says) {
			t.Errorf("%s: got %s, %q; want %s, %q", m.name, got, said[i], status, m.says)
		}
	}
	return result
}

func TestWrongAnswersAreNonconforming(t *testing.T) {
	t.Parallel()
	result := playMishaps(t, results.Found, []mishap{
		{"no error", `{sql: DO 0, want: error}, {sql: DO 0, want: lost}`, "expected error, got ok"},
		{"another error", `{send: XA COMMIT 'x'}, {wait: reply, want: [ok, 1399]}`, "expected ok or 1399, got Error 1397"},
		{"other rows", `{sql: SELECT id FROM t, rows: [[1]]}`, "expected (1), got no rows"},
		{"another order", `{sql: SELECT 1 UNION SELECT 2 ORDER BY 1, rows: [[2], [1]]}`, "expected (2) (1), got (1) (2)"},
		{"another binlog", `{sql: INSERT INTO t VALUES (1)}, {binlog: []}`, "expected [], got [BEGIN, rows, COMMIT]"},
	})
	wantVerdict(t, result, results.Violation, xa.Nonconforming)
}

func TestStrictMakesAFailureNonconforming(t *testing.T) {
	t.Parallel()
	result := play(t, testbed.Scenario(t, "{strict: true, replicas: 0, steps: [{sql: XA END 'x'}]}"), quickServer)
	wantVerdict(t, result, results.Violation, xa.Nonconforming)
}

func TestFailingStepsAreInconclusive(t *testing.T) {
	t.Parallel()
	result := playMishaps(t, results.Undecided, []mishap{
		{"unforeseen error", `{sql: SELECT * FROM nowhere}, {sql: DO 0, want: error}`, "line 4: SELECT * FROM nowhere: Error 1146"},
		{"no lock", `{send: DO 0}, {wait: blocked}`, "DO 0 did not block"},
		{"no session", `{fault: kill-session}`, "session a is not open"},
		{"no id", `{sql: "KILL ${b}"}`, "${b}: that session has sent nothing yet"},
		{"no traffic", `{fault: "drop-reply:prepare"}, {heal: true}`, "drop-reply:prepare did not land"},
	})
	wantVerdict(t, result, results.Inconclusive)
}

func TestUnreachedPlacesAreNoPass(t *testing.T) {
	t.Parallel()
	result := playMishaps(t, results.NotReached, []mishap{
		{"missing", `{send: DO 0, hold: "entry:no_such_function"}, {fault: kill}`, "no_such_function"},
		{"passed by", `{send: DO 0, hold: commit.after-engine}, {fault: kill}`, "no thread of db1 came to commit.after-engine"},
		{"never hit", `{hold: commit.before-engine}, {fault: kill}`, "no thread of db1 came to commit.before-engine"},
		{"left armed", `{hold: prepare.after-engine}`, "no thread of db1 came to prepare.after-engine"},
	})
	wantVerdict(t, result, results.Inconclusive)
	if result.Stats.FaultsLanded != 0 {
		t.Errorf("%d faults landed, want none", result.Stats.FaultsLanded)
	}
}

func TestBinaryXIDIsTraced(t *testing.T) {
	t.Parallel()
	const text = `
replicas: 0
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql:
      - XA START X'00ff275c', 'b\n', 7
      - INSERT INTO t VALUES (1)
      - XA END 0x00ff275c, X'620a', 7
      - XA PREPARE 0x00FF275C, "b\n", 7
  - {send: "XA COMMIT X'00ff275c', 0x620a, 7", hold: commit.after-binlog-sync}
  - fault: kill`
	result := play(t, testbed.Scenario(t, text), quickServer)
	wantVerdict(t, result, results.Violation, xa.CommitLoggedStillPrepared)
	want := xa.XID{Gtrid: "\x00\xff'\\", Bqual: "b\n", FormatID: 7}
	if got := result.Findings[0]; got.XID != want || got.Acknowledged != xa.Prepare {
		t.Errorf("got %s after an acknowledged %q, want %s after its prepare", got.XID, got.Acknowledged, want)
	}
}

func TestWideSchemaRaisesNoFalseAlarm(t *testing.T) {
	t.Parallel()
	for _, server := range []string{"mysql-9", "mariadb-11"} {
		t.Run(server, func(t *testing.T) {
			wantVerdict(t, play(t, fromFile(t, "wide.yaml"), server), results.Consistent)
		})
	}
}

// The twin of the test above: rows are compared, and not merely passed over.
func TestUnloggedRowIsFound(t *testing.T) {
	t.Parallel()
	s := fromFile(t, "wide.yaml")
	s.Replicas = 0
	s.Steps = append(s.Steps, scenario.Step{SQL: []string{"SET sql_log_bin = 0", "INSERT INTO wide (id) VALUES (2)"}})
	wantVerdict(t, play(t, s, quickServer), results.Violation, xa.CommitNotLogged)
}
