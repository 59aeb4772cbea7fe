package docker_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func wantFindings(t *testing.T, result *results.Result, kinds ...xa.Kind) {
	t.Helper()
	for _, kind := range kinds {
		if !slices.ContainsFunc(result.Findings, func(f xa.Finding) bool { return f.Kind == kind }) {
			t.Errorf("no %s was found", kind)
		}
	}
}

func TestDemoFindsBothBugsInContainers(t *testing.T) {
	client, image := needImage(t)
	result, _ := testbed.Run(t, runner.Options{Scenario: testbed.Scenario(t, "demo", "shards=2"), Server: "docker:" + image})
	wantFindings(t, result, xa.CommitLoggedStillPrepared, xa.PrepareLoggedNotInEngine)
	wantNothingLeft(t, client)
}

// The commit was synced to the binlog and never reached the engine, which only a held thread makes certain.
const heldCommit = `
format: 1
replicas: 0
schema: CREATE TABLE t (id INT PRIMARY KEY)
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - send: XA COMMIT 'x'
    hold: commit.after-binlog-sync
  - fault: power-loss
`

func TestCrashPointAndPowerLossInAContainer(t *testing.T) {
	client, image := needImage(t)
	need.Tool(t, "crash points", supervisor.CanTrace())
	need.Tool(t, "FUSE", powerfs.Available())
	result, _ := testbed.Run(t, runner.Options{Scenario: testbed.Scenario(t, heldCommit), Server: "docker:" + image})
	wantFindings(t, result, xa.CommitLoggedStillPrepared)
	wantNothingLeft(t, client)
}

func startCluster(ctx context.Context, server *cluster.Server, dir string, replicas int, links bool) (*cluster.Cluster, error) {
	began := time.Now()
	return cluster.Start(ctx, cluster.Config{
		Server: server, Shards: 1, Replicas: replicas, FaultyLinks: links, ClientTimeout: time.Second,
		DataDir: filepath.Join(dir, "data"), LogDir: filepath.Join(dir, "logs"),
		Clock:   func() time.Duration { return time.Since(began) },
		Inspect: func(context.Context, *session.Session, *xa.Snapshot) error { return nil },
	})
}

func TestPrimaryKeepsItsLoopbackPortAndItsReplica(t *testing.T) {
	client, image := needImage(t)
	inBothModes(t, func(t *testing.T) { //nolint:thelper // It is a subtest.
		ctx, server := t.Context(), resolve(t, "docker:"+image)
		proxied := server.Refuse(cluster.Demands{FaultyLinks: true}) == nil
		c, err := startCluster(ctx, server, t.TempDir(), 1, proxied)
		check(t, err)
		defer func() {
			check(t, c.Close())
			wantNothingLeft(t, client)
		}()
		primary, replica := c.Node("db1"), c.Node("db1-replica")
		port := number(t, primary, "SELECT @@port")
		wantLoopbackOnly(t, port)

		s, err := primary.Dial(ctx)
		check(t, err)
		defer s.Close()
		check(t, primary.Pause())
		// The kernel stops the threads a moment after it has taken the signal.
		if poll.Until(ctx, 10*time.Second, func(context.Context) (bool, error) { return s.Run(ctx, "DO 1") != nil, nil }) != nil {
			t.Error("a paused server keeps answering")
		}
		check(t, primary.Resume())
		check(t, primary.Shutdown(ctx))
		check(t, primary.Restart(ctx))
		check(t, primary.Kill())
		if left := listeners(t, port); proxied && len(left) > 0 {
			t.Errorf("a killed server still listens on %v", left)
		}
		check(t, primary.Restart(ctx))

		if now := number(t, primary, "SELECT @@port"); now != port {
			t.Errorf("the port has moved from %d to %d", port, now)
		}
		wantLoopbackOnly(t, port)
		check(t, primary.Admin(ctx, func(s *session.Session) error { return s.Run(ctx, "CREATE DATABASE later") }))
		applier, err := replica.CatchUp(ctx, primary)
		check(t, err)
		if number(t, replica, "SELECT COUNT(*) FROM information_schema.schemata WHERE schema_name = 'later'") != 1 {
			t.Errorf("the replica has lost its primary: %+v", applier)
		}
		if journal := c.TakeJournal(); len(journal.Incidents)+len(journal.Gaps) > 0 {
			t.Errorf("asked-for deaths were noted: %+v %+v", journal.Incidents, journal.Gaps)
		}
	})
}

func number(t *testing.T, node *cluster.Node, query string) (n int64) {
	t.Helper()
	check(t, node.Admin(t.Context(), func(s *session.Session) (err error) {
		n, err = s.Int(t.Context(), query)
		return err
	}))
	return n
}

func wantLoopbackOnly(t *testing.T, port int64) {
	t.Helper()
	const loopback = "0100007F"
	if got := listeners(t, port); !slices.Equal(got, []string{loopback}) {
		t.Errorf("port %d listens on %v, want only %s", port, got, loopback)
	}
}

// listeners returns this host's addresses that listen on a port, as the kernel writes them.
func listeners(t *testing.T, port int64) (addresses []string) {
	t.Helper()
	const listening = "0A"
	v4, err := os.ReadFile("/proc/net/tcp")
	check(t, err)
	v6, _ := os.ReadFile("/proc/net/tcp6") // IPv6 may be off.
	for line := range strings.Lines(string(v4) + string(v6)) {
		fields := strings.Fields(line)
		if address, ok := strings.CutSuffix(fields[1], fmt.Sprintf(":%04X", port)); ok && fields[3] == listening {
			addresses = append(addresses, address)
		}
	}
	return addresses
}
