package report_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/bundle"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// hostile tries to break out of HTML, Markdown, XML and a terminal. Whatever it manages to create says "pwned".
const hostile = "</pre></code></title>'\"><img id=pwned src=pwned onerror=alert(1)><script>alert(1)</script>]]>&amp;" +
	"`\n```\n````\n# pwned\n[pwned](pwned) ![pwned](pwned) *pwned* www.pwned.test |\r\x00\x1b[2J\xff\u202e"

// hostileXID is as much of that as fits an XID.
var hostileXID = xa.XID{Gtrid: "'\"><img id=pwned src=pwned>`\n```\n# pwned\x00\x1b[2J\xff]]>", Bqual: "`", FormatID: 7}

var mysql57 = results.Server{Name: "mysql-5.7", Product: "mysql", Version: "5.7.29", Banner: "Ver 5.7.29"}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func write(tb testing.TB, path, text string) {
	tb.Helper()
	must(tb, os.MkdirAll(filepath.Dir(path), 0o755))
	must(tb, os.WriteFile(path, []byte(text), 0o644))
}

func read(tb testing.TB, dir, name string) string {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join(dir, name))
	must(tb, err)
	return string(text)
}

func contains(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			tb.Errorf("%q is missing from:\n%.3000s", part, text)
		}
	}
}

// demoRun returns a real run of the demo, from the fixture of package bundle.
func demoRun(tb testing.TB, dir string) *results.Result {
	tb.Helper()
	must(tb, os.MkdirAll(dir, 0o755))
	_, err := bundle.Unpack(tb.Context(), filepath.Join("..", "bundle", "testdata", "format1.tar.gz"), dir)
	must(tb, err)
	for _, old := range []string{report.PageFile, report.JUnitFile, report.TicketFile} {
		must(tb, os.Remove(filepath.Join(dir, old)))
	}
	run, err := rundir.Open(dir)
	must(tb, err)
	return judge.Run(run)
}

func newRun(tb testing.TB, dir string) *rundir.Dir {
	tb.Helper()
	must(tb, os.MkdirAll(dir, 0o755))
	run := &rundir.Dir{Path: dir, Manifest: rundir.Manifest{
		Scenario: "bank", Server: mysql57, Started: time.Date(2026, 1, 2, 3, 4, 5, 1e6, time.UTC), Ending: &rundir.Ending{},
	}}
	must(tb, run.SaveManifest())
	return run
}

// cleanRun returns a run of which only the digests are left: a round of three seconds, with a kill, again and again.
func cleanRun(tb testing.TB, dir string, rounds int) *results.Result {
	tb.Helper()
	run := newRun(tb, dir)
	for number := 1; number <= rounds; number++ {
		start := time.Duration(number) * 3 * time.Second
		digest := rundir.Digest{
			Start: start, End: start + 3*time.Second, Pruned: true, Checks: []string{"atomicity"},
			Stats:  results.Stats{Committed: 500, Reads: 9, Rounds: 1, FaultsLanded: 1},
			Faults: []xa.Fault{{Name: "kill", Node: "db1", At: start + time.Second, Healed: start + 2*time.Second, Landed: true, Phases: map[xa.Phase]int{xa.Prepared: 2}}},
		}
		for at := start; at < start+time.Second; at += rundir.SampleWidth {
			digest.Samples = append(digest.Samples, rundir.Sample{At: at, Committed: 50, Median: 5 * time.Millisecond, Slowest: 40 * time.Millisecond})
		}
		must(tb, os.MkdirAll(run.RoundDir(number), 0o755))
		_, err := run.SaveDigest(number, digest)
		must(tb, err)
	}
	return judge.Run(run)
}

// suiteOf sums runs as a suite does.
func suiteOf(runs ...*results.Result) *results.Result {
	total := &results.Result{Scenario: "nightly"}
	for _, run := range runs {
		run.Cell = results.Cell{Row: run.Scenario, Column: run.Server.Name}
		for i := range run.Findings {
			run.Findings[i].Run = run.Dir
		}
		labelled := *run
		labelled.Gaps = nil
		for _, gap := range run.Gaps {
			labelled.Gaps = append(labelled.Gaps, xa.Gap{Check: run.Dir + ": " + gap.Check, Reason: gap.Reason})
		}
		total.Absorb(&labelled)
		total.Runs = append(total.Runs, *run)
	}
	total.Conclude(nil)
	return total
}

func hostileFinding(kind xa.Kind, text string, witnesses int) xa.Finding {
	f := xa.Finding{
		Kind: kind, Node: "db1", Summary: text, Round: 1, Case: text, XID: hostileXID, GtridHex: hostileXID.GtridHex(), Advice: text, PermittedBy: text,
		Fault:     &xa.Fault{Name: text, Node: text, Mode: text, Detail: text, At: time.Second, Landed: true},
		LooksLike: []xa.KnownBug{{ID: text, URL: "javascript:alert(1)//" + text}},
	}
	for i := range witnesses {
		f.Witnesses = append(f.Witnesses,
			xa.Testimony{Witness: xa.EngineWitness, Node: fmt.Sprint(i, text), Says: text, Conflict: true},
			xa.Testimony{Witness: xa.ApplierWitness, Node: "db1", Says: text})
		f.Consequences = append(f.Consequences, xa.Consequence{Kind: xa.ReplicaStopped, Node: text, Summary: text})
	}
	return f
}

// hostileRun has hostile text wherever a server or a user can put some.
func hostileRun(tb testing.TB, dir string) *results.Result {
	tb.Helper()
	run := newRun(tb, dir)
	run.Manifest.Description, run.Manifest.Tables = hostile, []string{hostile}
	must(tb, run.SaveManifest())
	write(tb, run.File(rundir.NodesDir, "db1", "my.cnf"), hostile)
	write(tb, run.File(rundir.NodesDir, "db1", "error.log"), "2026-01-02T03:04:06.500000Z 0 [ERROR] "+hostile)
	w, err := run.BeginRound(1)
	must(tb, err)
	w.Step(xa.Step{Shard: "db1", XID: hostileXID, Verb: xa.Prepare, Outcome: xa.Unknown, Error: hostile})
	f := hostileFinding(xa.PreparedLost, hostile, 2)
	must(tb, w.Finish(&xa.Round{Number: 1, End: 5 * time.Second, Shards: []xa.Shard{{Name: "db1", Primary: "db1"}}, Faults: []xa.Fault{*f.Fault}}))
	result := &results.Result{
		Scenario: hostile, Server: results.Server{Name: hostile, Version: hostile, Banner: hostile}, Command: []string{"xachaos", hostile},
		Findings: []xa.Finding{f}, Gaps: []xa.Gap{{Check: hostile, Node: hostile, Reason: hostile}}, Notes: []string{hostile},
		Faults:   []results.FaultCount{{Name: hostile, Landed: 1}},
		Cases:    []results.Case{{Name: hostile, Status: results.Found, Kinds: []xa.Kind{f.Kind}}, {Name: "other", Status: results.Safe}},
		Baseline: []results.Change{{Status: results.New, Server: hostile, Kind: f.Kind, Case: hostile, Now: 1}},
		Repairs:  []results.Repair{hostileRepair(hostile)},
	}
	result.Conclude(nil)
	return result
}

func hostileRepair(text string) results.Repair {
	return results.Repair{
		Node: text, XID: hostileXID, Action: results.Commit, Reason: text, Holders: []string{text}, Cautions: []string{text},
		Steps: []results.RepairStep{{Node: text, SQL: []string{xa.Commit.SQL(hostileXID)}}, {Node: text, Replay: &results.Replay{File: text}}},
	}
}

// staleRead returns a run in which a client read a balance that the account never had.
func staleRead(tb testing.TB, dir string) *results.Result {
	tb.Helper()
	run := newRun(tb, dir)
	w, err := run.BeginRound(1)
	must(tb, err)
	w.Complete(xa.Op{ID: 1, Type: xa.Read, Start: 1, End: 2, Outcome: xa.OK, Legs: []xa.Leg{{Shard: "db1", Account: 7, Seen: &xa.Balance{Amount: 99}}}})
	accounts := []xa.Account{{ID: 7, Balance: xa.Balance{Amount: 100}}}
	must(tb, w.Finish(&xa.Round{
		Number: 1, End: 9, Shards: []xa.Shard{{Name: "db1", Primary: "db1"}}, Bank: &xa.Bank{Deposit: 100},
		Snapshots: []xa.Snapshot{{Node: "db1", Stage: xa.Opening, Accounts: accounts}, {Node: "db1", Stage: xa.Final, At: 9, Accounts: accounts}},
	}))
	return judge.Run(run)
}
