package runner_test

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// scene is a round's evidence around one fault.
type scene struct {
	*xa.Round
	fault xa.Fault
	log   string // what the fault's node logged in the round
}

func (s scene) restarted() bool {
	return slices.ContainsFunc(s.Snapshots, func(v xa.Snapshot) bool { return v.Stage == xa.Restarted && v.Node == s.fault.Node })
}

func (s scene) crashed() bool {
	return s.restarted() && strings.Contains(s.log, "Starting XA crash recovery")
}

func (s scene) outcome() xa.Outcome {
	return s.Ops[slices.IndexFunc(s.Ops, func(op xa.Op) bool { return op.XID == s.fault.XID })].Outcome
}

func (s scene) logged(verb xa.Verb) bool {
	return slices.ContainsFunc(s.Binlogs["db1"].Groups, func(g xa.Group) bool { return g.XID == s.fault.XID && g.Verb == verb })
}

// silent reports whether transfers were held up by the fault, and none both began and committed under it.
func (s scene) silent() bool {
	from, to := s.fault.At+50*time.Millisecond, s.fault.At+100*time.Millisecond
	return slices.ContainsFunc(s.Ops, func(op xa.Op) bool { return op.Start < from && op.End > to }) &&
		!slices.ContainsFunc(s.Ops, func(op xa.Op) bool { return op.Start > from && op.End < to && op.Outcome == xa.OK })
}

// proofs say, from evidence that the nemesis did not write, that each fault did what it says.
var proofs = map[string]func(scene) bool{
	"kill":         scene.crashed,
	"kill-replica": func(s scene) bool { return s.fault.Node == "db1-replica" && s.crashed() },
	"restart": func(s scene) bool {
		return s.restarted() && !s.crashed() && strings.Contains(s.log, "Shutdown complete")
	},
	"power-loss:all":           scene.crashed, // what it drops is the subject of TestRelaxedSettings
	"disk-error:binlog-eio":    func(s scene) bool { return s.crashed() && strings.Contains(s.log, "Binary logging not possible") },
	"pause:primary":            scene.silent,
	"partition:silent":         scene.silent,
	"rotate":                   func(s scene) bool { return len(s.Binlogs["db1"].Files) > len(s.Faults) },
	"kill-session:kill@active": func(s scene) bool { return s.outcome() != xa.OK && !s.logged(xa.OnePhase) },
	"kill-coordinator@prepared": func(s scene) bool {
		return s.outcome() == xa.Failed && s.logged(xa.Prepare) && s.logged(xa.Rollback)
	},
	"drop-reply:one-phase": func(s scene) bool { return s.outcome() == xa.Unknown && s.logged(xa.OnePhase) },
	"crash-point:one-phase.after-binlog-sync": func(s scene) bool {
		return s.crashed() && slices.ContainsFunc(s.Binlogs["db1"].Groups, func(g xa.Group) bool {
			s.fault.XID = g.XID
			return g.Verb == xa.OnePhase && s.outcome() == xa.Unknown
		})
	},
	"failover": func(s scene) bool { return s.Shards[0].Primary == "db1-replica" && len(s.Shards[0].Replicas) == 0 },
}

func TestEachFaultDoesWhatItSaysAndMySQL9WithstandsIt(t *testing.T) {
	need.Servers(t)
	need.Tool(t, "FUSE", powerfs.Available())
	need.Tool(t, "ptrace", supervisor.CanTrace())
	asked := slices.Sorted(maps.Keys(proofs))
	for _, fault := range nemesis.Faults() {
		if (nemesis.Spec{Name: fault.Name}).Needs().Wire {
			continue // the tests of apps have its proof
		}
		if !slices.ContainsFunc(asked, func(text string) bool { spec, _ := nemesis.Parse(text); return spec.Name == fault.Name }) {
			t.Errorf("%s has no proof", fault.Name)
		}
	}
	result, path := testbed.Run(t, bank(t, "mysql-9", "faults="+strings.Join(asked, ","), "shards=1", "duration=1ms"))
	for _, f := range result.Findings {
		// This server has bug 118797, which a rotation hits now and then.
		if f.PermittedBy != "asynchronous replication" && !slices.Contains(f.Traits, "previous-gtids") {
			t.Errorf("%s after %s", f.Kind, f.Fault)
		}
	}
	if result.Gaps != nil {
		t.Errorf("gaps: %v", result.Gaps)
	}
	dir, err := rundir.Open(path)
	must(t, err)
	for _, number := range dir.Rounds() {
		round, err := dir.LoadRound(number)
		must(t, err)
		for _, fault := range round.Faults {
			if fault.Landed && !proofs[fault.Asked](scene{round, fault, logDuring(t, dir, round, fault.Node)}) {
				t.Errorf("round %d does not show %s", number, fault)
			}
		}
	}
}

func logDuring(t *testing.T, dir *rundir.Dir, round *xa.Round, node string) string {
	t.Helper()
	text, _ := os.ReadFile(dir.File(rundir.NodesDir, node, "error.log")) // the coordinator has none
	lines := slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool {
		stamp, _, _ := strings.Cut(line, " ")
		at, err := time.Parse(time.RFC3339Nano, stamp)
		return err != nil || at.Sub(dir.Manifest.Started) < round.Start || at.Sub(dir.Manifest.Started) > round.End
	})
	return strings.Join(lines, "\n")
}

func TestMidGroupCutLandsWhereNoPrepareIsLogged(t *testing.T) {
	result, _ := testbed.Run(t, bank(t, "mysql-5.6", "faults=partition:mid-group-reset", "shards=1", "landings=1"))
	wantVerdict(t, result, results.Consistent)
}

// No step can strand a session at will, so this shows that the cure reaches the clients, and costs them only their sockets.
func TestRouse(t *testing.T) {
	for server, cured := range map[string]bool{"mysql-5.7": true, "mariadb-11": false} {
		options := bank(t, server, "faults=none", "shards=1", "replicas=0", "duration=1ms")
		options.Meddle = func(ctx context.Context, c *cluster.Cluster, _ *coordinator.Tracker, _ int) {
			shard := c.Shards()[0]
			idle, err := shard.Dial(ctx)
			must(t, err)
			defer idle.Close()
			must(t, shard.Rouse(ctx))
			if err := idle.Run(ctx, "DO 1"); (err != nil) != cured {
				t.Errorf("%s: an idle session gets %v", server, err)
			}
		}
		result, _ := testbed.Run(t, options)
		wantVerdict(t, result, results.Consistent)
	}
}

func TestOnlyAsynchronousFailoverLosesCommits(t *testing.T) {
	// The replica hears nothing for a while before the primary dies.
	const script = `
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - fault: partition:replica-silent
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x']
  - send: XA PREPARE 'x'
  - wait: briefly
  - fault: partition:replica-reset
  - fault: failover
`
	result, _ := testbed.Run(t, runner.Options{Server: "mariadb-11", Scenario: testbed.Scenario(t, strings.Replace(script, "briefly", "reply", 1))})
	if f := result.Findings; len(f) != 1 || f[0].Kind != xa.PreparedLost || f[0].PermittedBy != "asynchronous replication" {
		t.Errorf("asynchronous: %s", result.Summary)
	}
	result, _ = testbed.Run(t, runner.Options{Server: "mariadb-11", Scenario: testbed.Scenario(t, script, "semisync=true")})
	wantVerdict(t, result, results.Consistent)
}

func TestRelaxedSettings(t *testing.T) {
	need.Servers(t)
	need.Tool(t, "FUSE", powerfs.Available())
	for _, setting := range []string{"sync_binlog=0", "innodb_flush_log_at_trx_commit=2"} {
		t.Run(setting, func(t *testing.T) {
			options := bank(t, "mysql-9", "faults=power-loss:all,kill", "set="+setting, "shards=1", "replicas=0", "rounds=4")
			result, _ := testbed.Run(t, options)
			wantVerdict(t, result, results.Violation)
			for _, f := range result.Findings {
				if f.Fault.Name != "power-loss" || f.PermittedBy != setting || !strings.Contains(f.Advice, setting) {
					t.Errorf("%s after %s is permitted by %q", f.Kind, f.Fault, f.PermittedBy)
				}
			}
		})
	}
}

func TestSeedFixesThePlan(t *testing.T) {
	plans := map[string]bool{}
	for _, seed := range []int{7, 7, 8} {
		_, path := testbed.Run(t, bank(t, "mariadb-11", "faults=rotate,kill-session", "rounds=2", "shards=1", "replicas=0", fmt.Sprint("seed=", seed)))
		plan, err := os.ReadFile(path + "/" + rundir.PlanFile)
		must(t, err)
		plans[string(plan)] = true
	}
	if len(plans) != 2 {
		t.Errorf("seeds 7, 7 and 8 gave %d plans", len(plans))
	}
}
