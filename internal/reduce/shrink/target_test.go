package shrink

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func stillPrepared(traits ...string) xa.Finding {
	return xa.Finding{
		Kind: xa.CommitLoggedStillPrepared, Node: "db2", XID: xa.NewXID("b"), GtridHex: "62", Traits: traits,
		Fault: &xa.Fault{Name: "kill", Node: "db2", At: time.Second},
	}
}

func TestEvidenceOrdersTheCandidates(t *testing.T) {
	with := func(kind xa.Kind, fault xa.Fault) xa.Finding {
		f := stillPrepared()
		fault.At = time.Second
		f.Kind = kind
		f.Fault = &fault
		return f
	}
	sent := func(verb xa.Verb) *xa.Round {
		return &xa.Round{Steps: []xa.Step{
			{Shard: "db2", XID: xa.NewXID("b"), Verb: verb},
			{Shard: "db2", XID: xa.NewXID("b"), Verb: xa.Commit, Sent: time.Minute}, // by recovery
		}}
	}
	for _, c := range []struct {
		finding xa.Finding
		round   *xa.Round
		option  string
		want    string
	}{
		{stillPrepared(), nil, "", "kill at commit.after-binlog-sync"},
		{stillPrepared("rotated"), nil, "", "rotation and kill at commit.after-binlog-sync"},
		{stillPrepared("one-phase"), nil, "", "kill at one-phase.after-binlog-sync"},
		{stillPrepared(), nil, "detach: true", "kill at commit.after-binlog-sync of a detached branch"},
		{with(xa.CommitLost, xa.Fault{Name: "power-loss", Mode: "partial"}), sent(xa.LocalCommit), "", "power-loss after COMMIT"},
		{with(xa.PreparedLost, xa.Fault{Name: "kill-session"}), nil, "", "disconnect after XA PREPARE"},
		{with(xa.PreparedLost, xa.Fault{Name: "restart"}), nil, "", "restart after XA PREPARE"},
		{with(xa.PreparedNotLogged, xa.Fault{Name: "crash-point", Mode: "prepare.after-engine+power-loss"}), nil, "", "power-loss at prepare.after-engine"},
		{with(xa.ReplicaStopped, xa.Fault{Name: "kill-replica", Node: "db2-replica"}), sent(xa.Rollback), "", "kill-replica after XA ROLLBACK"},
	} {
		bank := testbed.Scenario(t, "faults: [kill, rotate, disk-error, drop-reply, failover, kill-coordinator]\n"+c.option)
		all := gatherEvidence(c.finding, bank, c.round).candidates(bank, true)
		if all[0].Name != c.want {
			t.Errorf("first comes %q, want %q", all[0].Name, c.want)
		}
		for _, s := range all {
			if len(s.Steps) > 12 || countOutOfTurn(s.Steps) > 1 {
				t.Errorf("%s: %q", s.Name, outline(s.Steps))
			}
		}
		for _, s := range gatherEvidence(c.finding, bank, c.round).candidates(bank, false) {
			if s.Needs().Trace {
				t.Errorf("%s has a crash point", s.Name)
			}
		}
	}
}

func writeRun(t *testing.T, dir, yaml string, findings ...xa.Finding) string {
	t.Helper()
	result := results.Result{Findings: findings}
	result.Conclude(nil)
	for _, err := range []error{
		os.MkdirAll(dir, 0o755), (&rundir.Dir{Path: dir}).SaveManifest(),
		rundir.WriteJSON(filepath.Join(dir, rundir.ResultFile), result), rundir.WriteFile(filepath.Join(dir, rundir.ScenarioFile), []byte(yaml)),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestPick(t *testing.T) {
	first := xa.Finding{Kind: xa.CommitLost, XID: xa.NewXID("a"), GtridHex: "61"}
	run := writeRun(t, t.TempDir(), "faults: kill", first, stillPrepared())
	first.Run = "cell"
	sum := writeRun(t, t.TempDir(), "", first)
	writeRun(t, filepath.Join(sum, first.Run), "faults: kill", first)
	if err := rundir.WriteFile(filepath.Join(sum, suite.ManifestFile), []byte("{}")); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		path   string
		choice Choice
		want   string // the gtrid, or part of the error
	}{
		{run, Choice{}, "a"},
		{sum, Choice{}, "a"},
		{run, Choice{Kind: xa.CommitLoggedStillPrepared}, "b"},
		{run, Choice{XID: "b"}, "b"},
		{run, Choice{XID: "0x62"}, "b"},
		{run, Choice{XID: "X'62',X'',1"}, "b"},
		{run, Choice{XID: "c"}, "no finding about the XID c"},
		{run, Choice{Kind: xa.CommitLost, XID: "b"}, "no commit-lost about the XID b"},
		{run, Choice{Kind: xa.PreparedLost}, "it has commit-logged-still-prepared, commit-lost"},
		{writeRun(t, t.TempDir(), "faults: kill"), Choice{}, "no finding to shrink: its verdict is consistent"},
		{writeRun(t, t.TempDir(), "sweep: {}", first), Choice{}, "has no case"},
		{writeRun(t, t.TempDir(), "faults: kill", xa.Finding{Kind: "../x"}), Choice{}, "unknown kind"},
		{t.TempDir(), Choice{}, "not a run directory"},
		{filepath.Join(run, rundir.ResultFile), Choice{}, "not a run directory"},
	} {
		target, err := Pick(c.path, c.choice)
		if len(c.want) == 1 && (err != nil || target.Finding.XID.Gtrid != c.want) {
			t.Errorf("%+v: got %+v, %v; want the finding about %s", c.choice, target, err, c.want)
		}
		if len(c.want) > 1 && (!badinput.Is(err) || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%+v: got %v, want bad input with %q", c.choice, err, c.want)
		}
	}
}

func TestOneCaseOfASweep(t *testing.T) {
	finding := stillPrepared()
	finding.Case = "commit.after-binlog-sync + rotate"
	target, err := Pick(writeRun(t, t.TempDir(), "{sweep: {}, rounds: 3, schema: "+table+"}", finding), Choice{})
	if err != nil {
		t.Fatal(err)
	}
	s := target.original(&cluster.Server{Name: "mysql-9", Product: "mysql", Version: "9.7.4"}, DefaultBudget)
	if steps := outline(s.Steps); len(s.Plays()) != 1 || s.Rounds != 0 || !has(steps, commit+" commit.after-binlog-sync", "FLUSH BINARY LOGS", "kill") {
		t.Errorf("%d cases, %d rounds, steps %q", len(s.Plays()), s.Rounds, steps)
	}
	if short := joined(s.Steps); len(short[0].SQL) != 4 || !slices.Equal(short[0].SQL, statements(s.Steps[:4])) {
		t.Errorf("joined, the first step is %q", short[0].SQL)
	}
}
