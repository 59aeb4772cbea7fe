package runner_test

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// usersCluster starts a primary and a replica, and returns a scenario that reaches them as someone else's.
func usersCluster(t *testing.T) (*cluster.Node, string) {
	t.Helper()
	need.Servers(t)
	server, err := cluster.Resolve(t.Context(), "mysql-9", nil)
	must(t, err)
	dir := t.TempDir()
	c, err := cluster.Start(t.Context(), cluster.Config{
		Server: server, Shards: 1, Replicas: 1, DataDir: dir + "/data", LogDir: dir, Clock: func() time.Duration { return 1 },
		Inspect: func(context.Context, *session.Session, *xa.Snapshot) error { return nil },
	})
	must(t, err)
	var initSystem sync.WaitGroup
	initSystem.Go(func() {
		_ = poll.Until(t.Context(), time.Hour, func(ctx context.Context) (bool, error) { // it ends with the test
			if asked := os.Remove(dir+"/start") == nil; !asked {
				return false, nil
			}
			<-c.Node("db1").Died()
			return false, c.Shards()[0].Revive(ctx)
		})
	})
	t.Cleanup(func() {
		initSystem.Wait()
		must(t, c.Close())
	})
	return c.Node("db1"), strings.ReplaceAll(`
external:
  - option-file: DIR/data/db1/client.cnf
    kill: kill -9 $(cat DIR/data/db1/pid)
    start: touch DIR/start
    replicas:
      - option-file: DIR/data/db1-replica/client.cnf
faults: [kill, kill-session]
rounds: 2
`, "DIR", dir)
}

func TestExternalCluster(t *testing.T) {
	primary, file := usersCluster(t)
	ctx := t.Context()
	run := func(statements ...string) {
		must(t, primary.Admin(ctx, func(s *session.Session) error { return s.Run(ctx, statements...) }))
	}
	refused := func(options runner.Options, cause string) {
		options.Dir = t.TempDir()
		if _, err := runner.Run(ctx, options); !badinput.Is(err) || !strings.Contains(err.Error(), cause) {
			t.Fatalf("want a refusal that names %s, got %v", cause, err)
		}
	}
	options := runner.Options{Scenario: testbed.Scenario(t, file)}
	refused(options, "--allow-harm")
	options.AllowHarm = true
	run("CREATE DATABASE xachaos", "CREATE TABLE xachaos.theirs (id INT PRIMARY KEY)")
	refused(options, "already has a database")
	run("DROP TABLE xachaos.theirs", "DROP DATABASE xachaos", "CREATE DATABASE theirs", "CREATE TABLE theirs.t (id INT PRIMARY KEY)",
		"XA START 'theirs'", "INSERT INTO theirs.t VALUES (1)", "XA END 'theirs'", "XA PREPARE 'theirs'")

	result, dir := testbed.Run(t, options)
	wantVerdict(t, result, results.Consistent)
	if result.Faults[0].Name != "kill" || result.Faults[0].Landed != 1 {
		t.Errorf("faults: %+v", result.Faults)
	}
	must(t, primary.Admin(ctx, func(s *session.Session) error {
		if left, err := s.Query(ctx, "SHOW DATABASES LIKE 'xachaos'"); err != nil || len(left.Rows) > 0 {
			return fmt.Errorf("the bank is still there (%w)", err)
		}
		prepared, err := s.Prepared(ctx)
		if !slices.Equal(prepared, []xa.XID{xa.NewXID("theirs")}) {
			t.Errorf("want the user's branch untouched, got %v", prepared)
		}
		return err
	}))
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if text, _ := os.ReadFile(path); strings.Contains(string(text), primary.ClientConfig().Passwd) { // a directory has no text
			t.Errorf("%s holds the password", path)
		}
		return err
	}))
}

func throughProxy(t *testing.T, mode, server string, overrides ...string) (*results.Result, string) {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	file := fmt.Sprintf("replicas: 0\nproxy:\n  command: %q\n  log: xa.log*\n", proxyEnv+"="+mode+" exec "+shell.Quote(self))
	return testbed.Run(t, runner.Options{Server: server, Scenario: testbed.Scenario(t, file, overrides...)})
}

func TestProxyMode(t *testing.T) {
	t.Run("a sound proxy on a sound server", func(t *testing.T) {
		result, path := throughProxy(t, "honest", "mysql-9", "faults=kill,kill-coordinator", "rounds=2")
		wantVerdict(t, result, results.Consistent)
		dir, err := rundir.Open(path)
		must(t, err)
		if round, err := dir.LoadRound(1); err != nil || len(round.Proxy.Decisions) == 0 {
			t.Errorf("the proxy's log was no witness (%v)", err)
		}
	})
	t.Run("a server's bug is matched to its transfer", func(t *testing.T) {
		result, _ := throughProxy(t, "honest", "mysql-5.7", "faults=kill", "clients=16", "expect=prepare-logged-not-in-engine", "stop-when-found=true", "duration=5m")
		i := slices.IndexFunc(result.Findings, func(f xa.Finding) bool { return f.Kind == xa.PrepareLoggedNotInEngine })
		if i < 0 {
			t.Fatal("not found")
		}
		if f := result.Findings[i]; !strings.HasPrefix(f.XID.Gtrid, "test-proxy-") || !strings.HasPrefix(f.Witnesses[0].Says, "transfer ") {
			t.Errorf("%+v", f)
		}
	})
	t.Run("a proxy that lies", func(t *testing.T) {
		result, _ := throughProxy(t, "lying", "mariadb-11", "faults=none", "rounds=1")
		if kinds := result.Kinds(); !slices.Equal(kinds, []xa.Kind{xa.CommitLost}) || result.Findings[0].Blame == xa.BlameServer {
			t.Errorf("got %s", kinds)
		}
	})
}
