package runner_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/internal/testing/testproxy"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const proxyEnv = "XACHAOS_TEST_PROXY"

func TestMain(m *testing.M) {
	if mode := os.Getenv(proxyEnv); mode != "" {
		fmt.Fprintln(os.Stderr, testproxy.Serve(mode == "lying"))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

func bank(tb testing.TB, server string, overrides ...string) runner.Options {
	tb.Helper()
	return runner.Options{Server: server, Scenario: testbed.Scenario(tb, "bank", overrides...)}
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func wantVerdict(t *testing.T, result *results.Result, want results.Verdict) {
	t.Helper()
	if result.Verdict != want {
		t.Fatalf("verdict %s, want %s", result.Verdict, want)
	}
}

func TestNoFaultsIsConsistentOnEveryServer(t *testing.T) {
	for server, overrides := range map[string][]string{
		"mysql-5.6":     {"replication=position"},
		"mysql-5.7":     {"replica-server=mysql-5.7", "tables=foreign-key", "set=binlog_row_image=MINIMAL"},
		"mysql-9":       {"shards=1", "set=binlog_transaction_compression=ON"},
		"mariadb-10.11": {"binlog-format=statement", "set=log_bin_compress=ON"},
		"mariadb-11":    {"replicas=2", "shards=1", "isolation=read-committed"},
	} {
		t.Run(server, func(t *testing.T) {
			result, dir := testbed.Run(t, bank(t, server, append(overrides, "faults=none", "rounds=1")...))
			wantVerdict(t, result, results.Consistent)
			want := []string{"acknowledgements", "atomicity", "balances", "binlog-against-engine", "binlog-format", "linearizability", "replicas", "servers"}
			if !slices.Equal(result.Checks, want) {
				t.Errorf("checks %q, want %q", result.Checks, want)
			}
			if _, err := os.Stat(filepath.Join(dir, rundir.DataDir)); err == nil {
				t.Error("the data directories are still there")
			}
		})
	}
}

func TestFindsRealBugsAndCheckAgrees(t *testing.T) {
	const both = "commit-logged-still-prepared,prepare-logged-not-in-engine"
	for _, test := range []struct{ server, faults, expect string }{
		{"mysql-5.7", "kill", both},
		{"mariadb-10.11", "kill", both},
		{"mysql-5.6", "kill-session", "prepared-lost"},
		{"mysql-5.6", "kill", "commit-not-logged"},
	} {
		t.Run(test.server+" "+test.faults, func(t *testing.T) {
			result, path := testbed.Run(t, bank(t, test.server, "faults="+test.faults, "expect="+test.expect, "stop-when-found=true", "clients=16", "duration=5m"))
			if result.ExitCode() != 0 {
				t.Fatalf("did not find %s", result.Expect.Missing)
			}
			seen := map[string]bool{}
			for _, f := range result.Findings {
				if key := f.Node + f.GtridHex; seen[key] && f.GtridHex != "" {
					t.Errorf("%s on %s is reported twice", f.XID, f.Node)
				}
				seen[f.Node+f.GtridHex] = true
			}
			dir, err := rundir.Open(path)
			must(t, err)
			if test.server == "mysql-5.7" {
				confirm(t, dir, result, xa.CommitLoggedStillPrepared, "XA COMMIT")
				confirm(t, dir, result, xa.PrepareLoggedNotInEngine, "XA PREPARE")
			}
			if diff := cmp.Diff(result, judge.Run(dir), cmpopts.EquateEmpty()); diff != "" {
				t.Errorf("check differs from the run:\n%s", diff)
			}
		})
	}
}

// confirm has the vendor's mysqlbinlog read the place that a finding names.
func confirm(t *testing.T, dir *rundir.Dir, result *results.Result, kind xa.Kind, statement string) {
	t.Helper()
	f := result.Findings[slices.IndexFunc(result.Findings, func(f xa.Finding) bool { return f.Kind == kind })]
	at := f.Witnesses[slices.IndexFunc(f.Witnesses, func(w xa.Testimony) bool { return w.Conflict && w.Witness == xa.BinlogWitness })].Position
	tool, err := provision.ResolveTool(t.Context(), "mysqlbinlog", nil)
	must(t, err)
	args := append(slices.Clone(tool.Argv[1:]), "--no-defaults", fmt.Sprint("--start-position=", at.Offset), filepath.Join(dir.RoundDir(f.Round), f.Node, at.File))
	cmd := exec.CommandContext(t.Context(), tool.Argv[0], args...)
	cmd.Env = tool.Env
	text, err := cmd.Output()
	must(t, err)
	// All that follows the position in the file before the crash.
	lines := regexp.MustCompile(`(?m)^XA \w+ X'`+f.GtridHex+`'`).FindAllString(string(text), -1)
	if len(lines) == 0 || !strings.HasPrefix(lines[len(lines)-1], statement) {
		t.Errorf("%s at %s: mysqlbinlog shows %q", kind, at, lines)
	}
}

func TestOverlappingFaults(t *testing.T) {
	result, _ := testbed.Run(t, bank(t, "mariadb-11", "faults=restart,kill-session,rotate,kill-coordinator", "overlap=true", "duration=1ms", "replicas=0"))
	wantVerdict(t, result, results.Consistent)
	if result.Stats.Rounds >= len(result.Faults) {
		t.Errorf("%d faults took %d rounds", len(result.Faults), result.Stats.Rounds)
	}
}

func TestKilledSessionsLoseNoBranchOn57(t *testing.T) {
	// With a replica, this server shows another bug: it logs a detached commit after releasing its locks.
	result, _ := testbed.Run(t, bank(t, "mysql-5.7", "faults=kill-session", "landings=25", "replicas=0"))
	wantVerdict(t, result, results.Consistent)
}

func TestSabotageIsCaught(t *testing.T) {
	// awaitRows waits for the round's first transfer on db1.
	awaitRows := func(ctx context.Context, s *session.Session, round int) (string, error) {
		for ctx.Err() == nil {
			if result, err := s.Query(ctx, "SELECT transfer FROM xachaos.ledger LIMIT 1"); err != nil {
				return "", fmt.Errorf("round %d: %w", round, err)
			} else if len(result.Rows) > 0 {
				return result.Rows[0][0], nil
			}
		}
		return "", ctx.Err()
	}
	sabotages := []struct {
		node, statement string
		want            xa.Kind
	}{
		{"db1", "UPDATE xachaos.accounts SET balance = balance + 7 WHERE id = 10", xa.BalanceMismatch},
		{"db1", "DELETE FROM xachaos.ledger WHERE transfer = {first}", xa.CommitLoggedNotInEngine},
		{"db1-replica", "INSERT INTO xachaos.accounts VALUES (100000, 1, 0)", xa.ReplicaDiverged},
		{"db1", "XA ROLLBACK {decided}", xa.AtomicityBroken},
	}
	options := bank(t, "mariadb-11", "faults=rotate", fmt.Sprint("rounds=", len(sabotages)+1))
	options.Meddle = func(ctx context.Context, c *cluster.Cluster, tracker *coordinator.Tracker, round int) {
		if round > len(sabotages) {
			return
		}
		sabotage := sabotages[round-1]
		must(t, c.Node(sabotage.node).Admin(ctx, func(s *session.Session) error {
			first, err := awaitRows(ctx, s, round)
			if err != nil || !strings.Contains(sabotage.statement, "{decided}") {
				return errors.Join(err, s.Run(ctx, "SET sql_log_bin = 0", strings.Replace(sabotage.statement, "{first}", first, 1)))
			}
			caught, resume := tracker.Ambush("db1", xa.Decided)
			defer resume()
			moment := <-caught
			return errors.Join(s.Evict(ctx, moment.Session.ID, 0), s.Run(ctx, xa.Rollback.SQL(moment.XID)))
		}))
	}
	result, _ := testbed.Run(t, options)
	var got, want []string
	for i, sabotage := range sabotages {
		want = append(want, fmt.Sprint(i+1, " ", sabotage.want, " ", sabotage.node))
	}
	for _, f := range result.Findings {
		got = append(got, fmt.Sprint(f.Round, " ", f.Kind, " ", f.Node))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("want one finding for each sabotage, and a clean last round:\n%s", diff)
	}
}

func TestBrokenCoordinatorsAreBlamed(t *testing.T) {
	for _, test := range []struct {
		mistakes coordinator.Mistakes
		fault    string
		want     xa.Kind
	}{
		{coordinator.Mistakes{SkipLogSync: true}, "kill-coordinator@committing", xa.AtomicityBroken},
		{coordinator.Mistakes{TrustUnknownXID: true}, "drop-reply:prepare", xa.DanglingBranch},
	} {
		t.Run(string(test.want), func(t *testing.T) {
			options := bank(t, "mariadb-11", "faults="+test.fault, "replicas=0", "expect="+string(test.want), "stop-when-found=true", "duration=2m")
			options.Mistakes = test.mistakes
			result, _ := testbed.Run(t, options)
			wantVerdict(t, result, results.Violation)
			for _, f := range result.Findings {
				if f.Kind != test.want || f.Blame != xa.BlameCoordinator || f.LooksLike != nil {
					t.Errorf("%s is blamed on the %s, and looks like %v", f.Kind, f.Blame, f.LooksLike)
				}
			}
		})
	}
}

func TestOnlyAServersOwnDeathIsAFinding(t *testing.T) {
	signals := []syscall.Signal{syscall.SIGKILL, syscall.SIGABRT}
	options := bank(t, "mariadb-11", "faults=kill-coordinator@idle", "rounds=2", "shards=1", "replicas=1")
	options.Meddle = func(ctx context.Context, c *cluster.Cluster, _ *coordinator.Tracker, round int) {
		replica := c.Node("db1-replica")
		must(t, replica.Admin(ctx, func(s *session.Session) error {
			// With its applier stopped, the death can leave nothing else to find.
			path, err := s.Value(ctx, "SELECT @@pid_file")
			text, readErr := os.ReadFile(path)
			pid, parseErr := strconv.Atoi(strings.TrimSpace(string(text)))
			if err := errors.Join(err, readErr, parseErr, s.Run(ctx, "STOP SLAVE", "FLUSH LOGS")); err != nil {
				return err
			}
			return syscall.Kill(pid, signals[round-1])
		}))
		<-replica.Died()
	}
	result, _ := testbed.Run(t, options)
	if len(result.Findings) != 1 || result.Findings[0].Kind != xa.ServerCrashed || result.Findings[0].Round != 2 {
		t.Errorf("want only the abort as a finding, got %s", result.Summary)
	}
	if len(result.Gaps) != 1 || !strings.Contains(result.Gaps[0].Reason, "(round 1)") {
		t.Errorf("want the outsider's SIGKILL as a gap, got %v", result.Gaps)
	}
}

func TestCleanRoundsArePrunedAndStillCount(t *testing.T) {
	options := bank(t, "mariadb-11", "faults=rotate", "rounds=3", "shards=1", "replicas=0")
	options.EvidenceBudget = 1
	result, path := testbed.Run(t, options)
	dir, err := rundir.Open(path)
	must(t, err)
	again := judge.Run(dir)
	if left, _ := filepath.Glob(filepath.Join(path, "rounds/*/*")); len(left) != 3 {
		t.Errorf("want only three digests, got %q", left)
	}
	if again.Verdict != results.Consistent || again.Stats.RoundsPruned != 3 || again.Stats.Committed != result.Stats.Committed {
		t.Errorf("check gives %s with %+v, the run had %+v", again.Verdict, again.Stats, result.Stats)
	}
}

func TestFaultThatNeverLandsIsInconclusive(t *testing.T) {
	result, _ := testbed.Run(t, bank(t, "mariadb-11", "faults=crash-point:entry:no_such_function", "rounds=1", "shards=1", "replicas=0"))
	wantVerdict(t, result, results.Inconclusive)
	if !strings.Contains(result.Summary, "never landed") {
		t.Error(result.Summary)
	}
}
