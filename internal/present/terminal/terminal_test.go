package terminal_test

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/present/transcript"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// summary concludes a result and prints it.
func summary(t *testing.T, result *results.Result, expect ...xa.Kind) string {
	t.Helper()
	result.Conclude(expect)
	var out strings.Builder
	must(t, terminal.WriteSummary(&out, result, nil))
	return out.String()
}

// equal compares two texts, apart from empty lines at their start.
func equal(t *testing.T, got, want string) {
	t.Helper()
	if diff := cmp.Diff(strings.TrimLeft(want, "\n"), strings.TrimLeft(got, "\n")); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestSummaryOfAConsistentRun(t *testing.T) {
	result := &results.Result{
		Scenario: "bank",
		Server:   results.Server{Name: "mysql-9", Banner: "Ver 9.7.4"},
		Seed:     7,
		Stats:    results.Stats{Committed: 500, Failed: 20, Unknown: 3, Reads: 9, FaultsLanded: 2, Rounds: 2, Seconds: 6.5},
		Faults:   []results.FaultCount{{Name: faultname.Kill, Landed: 2, Missed: 1}},
		Notes:    []string{"a note"},
	}
	result.Conclude(nil)
	var out strings.Builder
	must(t, terminal.WriteSummary(&out, result, [][2]string{{"evidence", "runs/1"}}))
	equal(t, out.String(), `
server         mysql-9: Ver 9.7.4
run            bank, 2 rounds in 6.5s, seed 7
transfers      500 committed, 20 rolled back, 3 unknown; 9 reads
faults landed  kill 2 of 3
note           a note
evidence       runs/1
verdict        consistent. All witnesses agree after 500 commits and 2 landed faults.
`)
}

func TestSummaryOfAnInconclusiveRun(t *testing.T) {
	result := &results.Result{
		Scenario:    "bank",
		Interrupted: true,
		Stats:       results.Stats{Rounds: 1, Seconds: 2, RebuildSeconds: 1},
		Gaps:        []xa.Gap{{Check: "replicas", Node: "db1-replica", Reason: "it did not start:\nits last words"}},
	}
	equal(t, summary(t, result), `
run         bank, 1 round in 2.0s (1.0s rebuilding shards), seed 0, interrupted
not tested  replicas on db1-replica: it did not start:
            its last words
verdict     inconclusive. Nothing was found, but not everything was tested (replicas on db1-replica: it did not start).
`)
}

// stillPrepared is a finding on the first of two shards. The names say nothing about which node is in which.
func stillPrepared() xa.Finding {
	xid := xa.NewXID("t7")
	return xa.Finding{
		Kind:     xa.CommitLoggedStillPrepared,
		Node:     "ann",
		Shard:    "east",
		Summary:  xid.String() + ": it is committed and prepared",
		Round:    3,
		XID:      xid,
		GtridHex: xid.GtridHex(),
		Witnesses: []xa.Testimony{
			{Witness: xa.CoordinatorWitness, Says: "decided to commit"},
			{Witness: xa.BinlogWitness, Node: "ann", Shard: "east", Says: "XA COMMIT", Conflict: true},
			{Witness: xa.EngineWitness, Node: "ann", Shard: "east", Says: "prepared", Conflict: true},
			{Witness: xa.EngineWitness, Node: "bob", Shard: "east", Says: "committed on the same shard"},
			{Witness: xa.EngineWitness, Node: "ann-replica", Shard: "west", Says: "committed on another shard"},
		},
		Fault: &xa.Fault{
			Name:   faultname.Kill,
			Node:   "ann",
			At:     1500 * time.Millisecond,
			Phases: map[xa.Phase]int{xa.Prepared: 2},
		},
		Consequences: []xa.Consequence{{Kind: xa.ReplicaStopped, Node: "bob", Summary: "error 1397"}},
		LooksLike:    []xa.KnownBug{{ID: "MySQL 1", URL: "https://bugs.example/1"}},
		Advice:       "commit it by hand",
	}
}

func TestSummaryOfAViolation(t *testing.T) {
	sibling := xa.Finding{Kind: xa.CommitLoggedStillPrepared, Node: "cat", Case: "second", XID: xa.NewXID("t8")}
	crash := xa.Finding{Kind: xa.ServerCrashed, Node: "bob", Summary: "signal 11", Advice: "read its log"}
	result := &results.Result{Findings: []xa.Finding{crash, stillPrepared(), sibling}}
	equal(t, summary(t, result), `
commit-logged-still-prepared on ann, round 3
   what         it is committed and prepared
   XID          t7
   in hex       7437
   after        kill on ann at 1.500s; branches: 2 prepared
   coordinator  decided to commit
>  ann binlog   XA COMMIT
>  ann engine   prepared
   bob engine   committed on the same shard
   led to       replica-stopped on bob: error 1397
   looks like   MySQL 1, https://bugs.example/1
   what to do   commit it by hand
   also         t8 on cat, case second

server-crashed on bob
  what        signal 11
  what to do  read its log

verdict  violation. 3 findings: commit-logged-still-prepared, server-crashed.
`)
}

func TestOtherShardsShowWhenTheyDisagree(t *testing.T) {
	broken := stillPrepared()
	broken.Kind = xa.AtomicityBroken
	conflicting := stillPrepared()
	conflicting.Witnesses[4].Conflict = true
	for _, f := range []xa.Finding{broken, conflicting} {
		contains(t, summary(t, &results.Result{Findings: []xa.Finding{f}}), "committed on another shard")
	}
}

// The first release did not record the shard of a finding or of a witness.
func TestResultOfTheFirstRelease(t *testing.T) {
	for _, test := range []struct {
		name, node    string
		shown, hidden []string
	}{
		{"on a primary", "db1", []string{"db1", "db1-replica", "db1-replica2"}, []string{"db2", "db10", "db10-replica"}},
		{"on a replica", "db2-replica", []string{"db2", "db2-replica"}, []string{"db1", "db1-replica"}},
		{"an audit of servers with their own names", "ann", []string{"ann"}, []string{"bob", "db1"}},
	} {
		t.Run(test.name, func(t *testing.T) {
			f := xa.Finding{Kind: xa.CommitLost, Node: test.node}
			for _, node := range slices.Concat(test.shown, test.hidden) {
				f.Witnesses = append(f.Witnesses, xa.Testimony{Witness: xa.EngineWitness, Node: node})
			}
			text := summary(t, &results.Result{Findings: []xa.Finding{f}})

			for _, node := range test.shown {
				contains(t, text, node+" engine")
			}
			for _, node := range test.hidden {
				if strings.Contains(text, node+" engine") {
					t.Errorf("%s is on another shard, and is shown:\n%s", node, text)
				}
			}
		})
	}
}

func TestExpectation(t *testing.T) {
	result := &results.Result{Findings: []xa.Finding{{Kind: xa.CommitLost}}}
	contains(t, summary(t, result, xa.CommitLost), "expected  found commit-lost\n")
	contains(t, summary(t, result, xa.CommitLost, xa.PreparedLost), "expected  did not find prepared-lost\n")
}

func TestBaseline(t *testing.T) {
	result := &results.Result{Baseline: []results.Change{}}
	contains(t, summary(t, result), "Against the baseline\nno finding, then or now\n")

	result.Findings = []xa.Finding{
		{Kind: xa.CommitLost, Node: "old", Baseline: "known"},
		{Kind: xa.CommitLost, Node: "fresh", Baseline: "new"},
	}
	result.Baseline = []results.Change{
		{Status: results.New, Server: "mysql-9", Kind: xa.CommitLost, Fault: faultname.Kill, Now: 1, Tried: 5},
	}
	contains(t, summary(t, result),
		"\ncommit-lost on fresh (new)\n",
		"on old (known)\n",
		"new  mysql-9  commit-lost  kill  0 before, 1 now in 5 landed faults\n")
}

func TestLongListsAreCounted(t *testing.T) {
	result := &results.Result{}
	for i := range 20 {
		xid := xa.NewXID(fmt.Sprint("t", i))
		result.Findings = append(result.Findings, xa.Finding{Kind: xa.CommitLost, XID: xid, Consequences: make([]xa.Consequence, 9)})
		result.Gaps = append(result.Gaps, xa.Gap{Check: "replicas"})
		result.Repairs = append(result.Repairs, results.Repair{XID: xid, Action: results.Commit})
	}
	text := strings.Join(strings.Fields(summary(t, result)), " ")
	contains(t, text, "led to 5 more", "also 16 more", "not tested 12 more", "also 8 more")
}

func TestRepairs(t *testing.T) {
	result := &results.Result{Repairs: []results.Repair{
		{Node: "db1", Action: results.CannotTell, Reason: "it concerns no branch"},
		{Node: "db1", XID: xa.NewXID("young"), Action: results.Wait},
		{
			Node:     "db1",
			XID:      xa.NewXID("t7"),
			Action:   results.RollBack,
			Reason:   "no decision\nwas logged",
			Steps:    []results.RepairStep{{Node: "db1", SQL: []string{"XA ROLLBACK 't7'"}}},
			Cautions: []string{"stop the coordinator first"},
		},
	}}
	equal(t, summary(t, result), `
Repair advice (nothing has been run)
  roll back  t7 on db1
             why: no decision\x0awas logged
             on db1: XA ROLLBACK 't7';
             caution: stop the coordinator first
  wait       1 in flight, or on the way to a replica

verdict  consistent. All witnesses agree.
`)
}

// run returns a run of a suite, with a finding of each kind.
func run(scenario, server string, kinds ...xa.Kind) results.Result {
	result := results.Result{
		Scenario: scenario,
		Server:   results.Server{Name: server},
		Cell:     results.Cell{Row: scenario, Column: server},
	}
	for _, kind := range kinds {
		result.Findings = append(result.Findings, xa.Finding{Kind: kind})
	}
	result.Conclude(nil)
	return result
}

func TestGrids(t *testing.T) {
	script := run("script", "new")
	script.Cases = []results.Case{{Name: "first", Status: results.Safe}, {Name: "second", Status: results.NotReached}}
	suite := &results.Result{Runs: []results.Result{
		run("bank", "old", xa.ReplicaStopped, xa.CommitLost),
		run("bank", "new"),
		script,
	}}
	contains(t, summary(t, suite), `
Runs    old              new
bank    violation [1,2]  consistent
script  -                consistent
[1] commit-lost
[2] replica-stopped

script  new
first   safe
second  not reached
`)
}

func TestKindOfALaterRelease(t *testing.T) {
	const later xa.Kind = "group-split"
	first := run("bank", "new", later)
	second := run("bank", "new", xa.CommitLost)
	suite := &results.Result{
		Runs:     []results.Result{first, second},
		Findings: []xa.Finding{{Kind: later, Node: "db1", Summary: "two primaries"}},
	}
	contains(t, summary(t, suite),
		"group-split on db1\n",
		"two primaries",
		"bank  violation [1,2]\n[1] commit-lost\n[2] group-split\n",
		"violation. 1 finding: group-split.")
}

func TestTable(t *testing.T) {
	var out strings.Builder
	must(t, terminal.Table(&out, [][]string{
		{"NAME", "SIZE", "ABOUT"},
		{"größer", "1", "two\nlines"},
		{"a\nb", "22", ""},
	}))
	equal(t, out.String(), `
NAME    SIZE  ABOUT
größer  1     two
              lines
a\x0ab  22
`)
}

func TestTraces(t *testing.T) {
	f := stillPrepared()
	testimonies := []xa.Testimony{
		{Witness: xa.EngineWitness, Node: "ann", Says: "prepared"},
		{Witness: xa.EngineWitness, Node: "bob", Says: "committed"},
	}
	branches := map[xa.XID][]xa.Testimony{f.XID: testimonies}

	var out strings.Builder
	must(t, terminal.WriteTraces(&out, []terminal.Trace{
		{Where: "round 3", Branches: branches, Faults: []xa.Fault{*f.Fault}, Findings: []xa.Finding{f}},
		{Where: "round 4", Branches: branches, Gaps: []string{"no binlog"}},
	}))
	equal(t, out.String(), `
t7 (hex 7437), round 3
>  ann engine  prepared
   bob engine  committed
   fault       kill on ann at 1.500s
   finding     commit-logged-still-prepared on ann
   what to do  commit it by hand

t7 (hex 7437), round 4
  ann engine  prepared
  bob engine  committed
  unknown     no binlog
  finding     none
`)
}

func TestAScriptsOwnDoingHidesNoFindingOfTheServer(t *testing.T) {
	own := stillPrepared()
	own.Blame = xa.BlameScript
	own.Advice = "take that step out"
	result := &results.Result{Verdict: results.Violation, Findings: []xa.Finding{own, stillPrepared()}}
	contains(t, summary(t, result), "take that step out", "commit it by hand")
}

func TestTraceOfAScript(t *testing.T) {
	var out strings.Builder
	entries := []transcript.Entry{{At: time.Second, Who: "a on db1", What: "DO '\x1b'  -> ok"}}
	must(t, terminal.WriteTraces(&out, []terminal.Trace{{Transcript: entries, Earlier: 3}}))
	contains(t, out.String(), "has 3 earlier ones", `1.000s  a on db1  DO '\x1b'  -> ok`)
}

func TestHostileTextStaysText(t *testing.T) {
	const hostile = "\x1b[2J\x1b]0;title\a\r\x00\xff\u202e\u009b"
	xid := xa.NewXID(hostile)
	fault := xa.Fault{Name: hostile, Node: hostile, Mode: hostile, Detail: hostile}
	f := xa.Finding{
		Kind:         xa.CommitLost,
		Node:         hostile,
		Summary:      hostile,
		Case:         hostile,
		Run:          hostile,
		XID:          xid,
		GtridHex:     hostile,
		Fault:        &fault,
		Advice:       hostile,
		Witnesses:    []xa.Testimony{{Witness: hostile, Node: hostile, Says: hostile, Conflict: true}},
		Consequences: []xa.Consequence{{Kind: hostile, Node: hostile, Summary: hostile}},
		LooksLike:    []xa.KnownBug{{ID: hostile, URL: hostile}},
	}
	result := &results.Result{
		Scenario: hostile,
		Server:   results.Server{Name: hostile, Banner: hostile},
		Stats:    results.Stats{Seconds: 1},
		Findings: []xa.Finding{f, f, {Kind: hostile}},
		Gaps:     []xa.Gap{{Check: hostile, Node: hostile, Reason: hostile}},
		Notes:    []string{hostile},
		Faults:   []results.FaultCount{{Name: hostile}},
		Cases:    []results.Case{{Name: hostile, Status: hostile, Kinds: []xa.Kind{hostile}}, {Name: "other"}},
		Baseline: []results.Change{{Status: hostile, Server: hostile, Case: hostile}},
		Repairs:  []results.Repair{{Node: hostile, XID: xid, Reason: hostile, Cautions: []string{hostile}}},
	}
	trace := terminal.Trace{
		Where:    hostile,
		Branches: map[xa.XID][]xa.Testimony{xid: f.Witnesses},
		Faults:   []xa.Fault{fault},
		Findings: []xa.Finding{f},
		Gaps:     []string{hostile},
	}

	var traces, table, progress strings.Builder
	must(t, terminal.WriteTraces(&traces, []terminal.Trace{trace}))
	must(t, terminal.Table(&table, [][]string{{hostile, hostile}, {hostile, hostile}}))
	terminal.NewProgress(&progress).Note(hostile)

	unprintable := func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) }
	for name, text := range map[string]string{
		"summary":  summary(t, result),
		"traces":   traces.String(),
		"table":    table.String(),
		"progress": progress.String(),
	} {
		if strings.ContainsFunc(text, unprintable) || !utf8.ValidString(text) {
			t.Errorf("the %s has an unprintable character, or invalid UTF-8: %q", name, text)
		}
		contains(t, text, `\x1b[2J`)
	}
}

type brokenPipe struct{}

var errBrokenPipe = errors.New("broken pipe")

func (brokenPipe) Write([]byte) (int, error) { return 0, errBrokenPipe }

func TestFailedWriteIsReported(t *testing.T) {
	if err := terminal.WriteSummary(brokenPipe{}, &results.Result{}, nil); !errors.Is(err, errBrokenPipe) {
		t.Errorf("got %v", err)
	}
}
