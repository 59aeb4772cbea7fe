package report_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const pageLimit = 2_000_000

func publishPage(t *testing.T, dir string, result *results.Result) string {
	t.Helper()
	must(t, report.Publish(dir, result))
	page := read(t, dir, report.PageFile)
	if len(page) >= pageLimit {
		t.Errorf("the page has %d bytes", len(page))
	}
	return page
}

func TestPageOfAViolation(t *testing.T) {
	dir := t.TempDir()
	contains(t, publishPage(t, dir, demoRun(t, dir)),
		"The witnesses disagree: 4 findings of 2 kinds.",
		`data-witness="binlog" class="conflict"`, `data-witness="engine" class="conflict"`,
		`<div class="event fault"><b>kill</b>`, `<div class="event bad"><b>restarted</b>prepared`,
		`<div class="event bad"><b>restarted</b>no branch, no rows`,
		"-- the server restarts, and goes on at binlog.", "prepared XA transactions", "XAER_NOTA",
		`class="band"`, `class="mark"`, "<th>committing", "db4-replica", "sync-binlog=1", "xachaos run demo --server mysql-5.7 --seed")
}

func TestPageListsAScriptsStatements(t *testing.T) {
	dir := t.TempDir()
	result := demoRun(t, dir)
	history := filepath.Join("rounds", "0001", "history.jsonl")
	statement := `{"statement":{"session":"b","node":"db1","sql":"SELECT '<b>'","sent":0,"done":1,"rows":"(<b>)"}}`
	write(t, filepath.Join(dir, history), read(t, dir, history)+statement+"\n")
	contains(t, publishPage(t, dir, result), "<span>0.000s  b on db1  SELECT &#39;&lt;b&gt;&#39;  -&gt; (&lt;b&gt;)</span>")
}

func TestPublishWithoutEvidence(t *testing.T) {
	evidence, out := t.TempDir(), t.TempDir()
	result := demoRun(t, evidence)
	page := publishPage(t, out, result)
	contains(t, page, `class="conflict"`)
	if strings.Contains(page, `<table class="swimlane"`) {
		t.Error("a swimlane, with no history to draw it from")
	}
	must(t, report.PublishWith(out, result, report.Options{Evidence: evidence}))
	contains(t, read(t, out, report.PageFile), `<table class="swimlane"`, "Commits per second")
}

func TestDamagedEvidenceOnlyShortensThePage(t *testing.T) {
	dir := t.TempDir()
	result := demoRun(t, dir)
	for _, name := range []string{"rounds/0001/round.json", "rounds/0001/digest.json", rundir.ScenarioFile} {
		write(t, filepath.Join(dir, name), "{broken")
	}
	must(t, os.RemoveAll(filepath.Join(dir, rundir.NodesDir)))
	contains(t, publishPage(t, dir, result), "4 findings of 2 kinds", `class="conflict"`)
}

func TestCleanRunHasNoTicket(t *testing.T) {
	dir := t.TempDir()
	contains(t, publishPage(t, dir, cleanRun(t, dir, 3)), "All witnesses agree after 1500 commits and 3 landed faults.", "<span>600</span>")
	if _, err := os.Stat(filepath.Join(dir, report.TicketFile)); err == nil {
		t.Error("a ticket, with nothing to file")
	}
}

func TestStaleReadLinksToPorcupine(t *testing.T) {
	dir := t.TempDir()
	const link = "accounts/round-1-account-7.html"
	contains(t, publishPage(t, dir, staleRead(t, dir)), `href="`+link+`"`)
	contains(t, read(t, dir, link), "operation 1 read 99")
}

func TestLongRunIsDownsampled(t *testing.T) {
	need.Time(t, "1,500 rounds on disk")
	dir := t.TempDir()
	result := cleanRun(t, dir, 1500)
	kinds := xa.Kinds()[:10]
	for i := range 20_000 {
		f := hostileFinding(kinds[i%len(kinds)], "text", 1)
		f.Round = 1 + i%1500
		result.Findings = append(result.Findings, f)
	}
	result.Conclude(nil)
	page := publishPage(t, dir, result)
	t.Logf("1,500 rounds and 20,000 findings: %d bytes", len(page))
	contains(t, page, "20,000 findings of 10 kinds", "result.json has 1,975 more of this kind", ">1h<")
	if steps := strings.Count(regexp.MustCompile(`class="area" d="[^"]*`).FindString(page), "H"); steps < 100 || steps > 300 {
		t.Errorf("the throughput has %d steps", steps)
	}
}

func TestPageFitsAnyResult(t *testing.T) {
	long := strings.Repeat("\x01<", 300)
	var runs []*results.Result
	for i, kind := range xa.Kinds() {
		run := &results.Result{Scenario: fmt.Sprint(i, long), Server: results.Server{Name: fmt.Sprint(i%8, long)}, Dir: fmt.Sprint(i, long)}
		for c := range 33 {
			run.Cases = append(run.Cases, results.Case{Name: fmt.Sprint(c), Status: results.Found, Kinds: xa.Kinds()})
		}
		run.Findings = []xa.Finding{hostileFinding(kind, long, 10)}
		run.Gaps = []xa.Gap{{Check: long, Node: long, Reason: long}}
		run.Conclude(nil)
		runs = append(runs, run)
	}
	result := suiteOf(runs...)
	for range 60 {
		result.Repairs = append(result.Repairs, hostileRepair(long))
		result.Baseline = append(result.Baseline, results.Change{Status: results.New, Server: long, Case: long})
	}
	page := publishPage(t, t.TempDir(), result)
	t.Logf("%d bytes", len(page))
	contains(t, page, fmt.Sprintf("%d findings of %[1]d kinds", len(xa.Kinds())), "more cells", `id="nonconforming"`)
}

func TestNewFindingsComeFirst(t *testing.T) {
	result := &results.Result{Baseline: []results.Change{{Status: results.New, Kind: xa.CommitLost, Now: 1}}}
	for i := range 100 {
		result.Findings = append(result.Findings, xa.Finding{Kind: xa.CommitLoggedStillPrepared, Node: "old", Baseline: "known"},
			xa.Finding{Kind: xa.CommitLost, Node: "old", Round: i, Baseline: "known"})
	}
	result.Findings = append(result.Findings, xa.Finding{Kind: xa.CommitLost, Node: "fresh", Baseline: "new"})
	result.Conclude(nil)
	dir := t.TempDir()
	contains(t, publishPage(t, dir, result), "New since the baseline: 1 finding.", "<b>fresh</b>")
	contains(t, read(t, dir, report.TicketFile), "node:   fresh")
}

func TestKindOfALaterReleaseIsInEveryFile(t *testing.T) {
	const unknown = "in a way that this release of xachaos does not know"
	run := &results.Result{
		Scenario: "bank",
		Dir:      "bank",
		Findings: []xa.Finding{{Kind: "group-split", Node: "db1", Summary: "two primaries"}},
	}
	run.Conclude(nil)

	dir := t.TempDir()
	contains(t, publishPage(t, dir, run), `id="group-split"`, "two primaries", unknown+".</h1>")
	contains(t, read(t, dir, report.TicketFile), unknown+"\n", "`group-split`", "two primaries", "All witnesses agree.")
	contains(t, read(t, dir, report.JUnitFile), `<failure message="1 finding: group-split"`)
	contains(t, publishPage(t, t.TempDir(), suiteOf(run)), `<i title="group-split">A</i>`, `<a href="#group-split"><i>A</i>`)
}

func TestWitnessesGoByTheirShardsAndNotTheirNames(t *testing.T) {
	result := &results.Result{Findings: []xa.Finding{{
		Kind:  xa.CommitLost,
		Node:  "ann",
		Shard: "east",
		Witnesses: []xa.Testimony{
			{Witness: xa.EngineWitness, Node: "bob", Shard: "east", Says: "on the same shard"},
			{Witness: xa.EngineWitness, Node: "ann-replica", Shard: "west", Says: "on another shard"},
		},
	}}}
	result.Conclude(nil)

	near, far, _ := strings.Cut(publishPage(t, t.TempDir(), result), "other shards")
	contains(t, near, "on the same shard")
	contains(t, far, "on another shard")
}
