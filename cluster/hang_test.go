package cluster_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

var slowHangs = flag.Bool("slow-hangs", false, "also test the hangs that take more than a minute to prove")

func value(t *testing.T, node *cluster.Node, query string) (text string) {
	t.Helper()
	must(t, node.Admin(t.Context(), func(s *cluster.Session) (err error) {
		text, err = s.Value(t.Context(), query)
		return err
	}))
	return text
}

// stopForGood sends SIGSTOP behind the cluster's back.
func stopForGood(t *testing.T, node *cluster.Node) {
	t.Helper()
	text, err := os.ReadFile(value(t, node, "SELECT @@pid_file"))
	must(t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	must(t, err)
	must(t, syscall.Kill(pid, syscall.SIGSTOP))
}

// leaveRunning sends a statement, and returns its session's id once the statement is old enough to be suspected.
func leaveRunning(t *testing.T, node *cluster.Node, statement string) uint64 {
	t.Helper()
	s, err := node.Dial(t.Context())
	must(t, err)
	t.Cleanup(func() { s.Abort() })
	go func() { _, _ = s.Exec(t.Context(), statement) }() // it ends with the server

	query := fmt.Sprintf("SELECT COUNT(*) FROM information_schema.processlist WHERE id = %d AND time > 3 AND info IS NOT NULL", s.ID)
	must(t, poll.For(t.Context(), statement+" to age", time.Minute, func(context.Context) (bool, error) {
		return value(t, node, query) == "1", nil
	}))
	return s.ID
}

func wantHang(t *testing.T, c *cluster.Cluster, node string) *xa.Hang {
	t.Helper()
	incidents := c.TakeJournal().Incidents
	if len(incidents) != 1 || incidents[0].Kind != xa.ServerHung || incidents[0].Node != node {
		t.Fatalf("the incidents are %+v, want one hang of %s", incidents, node)
	}
	t.Logf("%s: %+v", incidents[0].Exit, incidents[0].Hang)
	if c.Node(node).Alive() || c.Node(node).Restart(t.Context()) == nil {
		t.Error("the hung server was not left dead")
	}
	return incidents[0].Hang
}

func TestAStoppedReplicaIsHungWhenItsShardSettles(t *testing.T) {
	t.Parallel()
	c := start(t, cluster.Config{Shards: 1, Replicas: 1})
	stopForGood(t, c.Node("db1-replica"))
	c.Shards()[0].Settle(t.Context(), xa.Final)
	if hang := wantHang(t, c, "db1-replica"); !strings.Contains(hang.Activity, "stopped") {
		t.Errorf("the hang is %+v", hang)
	}
}

// To open a pipe that nobody writes to is a wait inside the server that never ends.
func TestOnlyAStatementWithNoReasonToWaitIsHung(t *testing.T) {
	t.Parallel()
	for _, server := range currentServers {
		t.Run(server, func(t *testing.T) {
			t.Parallel()
			c := startOn(t, server, cluster.Config{Shards: 1, Settings: map[string]string{"innodb_lock_wait_timeout": "600"}})
			node := c.Node("db1")
			run(t, node, "CREATE DATABASE d", "CREATE TABLE d.t (id INT PRIMARY KEY)", "CREATE TABLE d.u (id INT)", "CREATE TABLE d.v (id INT)",
				"XA START 'x'", "INSERT INTO d.t VALUES (1)", "XA END 'x'", "XA PREPARE 'x'")
			connect(t, node, "LOCK TABLES d.u WRITE", "DO GET_LOCK('l', 0)")

			innocent := func(statement string) uint64 {
				id := leaveRunning(t, node, statement)
				if node.CheckHang(t.Context(), id) {
					t.Fatalf("%s is taken for hung: %+v", statement, c.TakeJournal())
				}
				return id
			}
			innocent("INSERT INTO d.t VALUES (1)")
			innocent("SELECT * FROM d.u")
			innocent("DO GET_LOCK('l', 600)")
			for _, statement := range []string{"DO SLEEP(600)", "DO BENCHMARK(1e12, SHA2('a', 256))"} {
				run(t, node, fmt.Sprintf("KILL %d", innocent(statement)))
			}

			pipe := filepath.Join(value(t, node, "SELECT @@secure_file_priv"), "pipe")
			must(t, syscall.Mkfifo(pipe, 0o666))
			if !node.CheckHang(t.Context(), leaveRunning(t, node, "LOAD DATA INFILE '"+pipe+"' INTO TABLE d.v")) {
				t.Fatal("the stuck statement is not taken for hung")
			}
			hang := wantHang(t, c, "db1")
			if !strings.HasPrefix(hang.Statement, "LOAD DATA") || len(hang.LockWaits) != 3 || len(hang.Processes) < 5 {
				t.Errorf("the hang is %+v", hang)
			}
		})
	}
}

func TestAServerThatXachaosHoldsIsNotHung(t *testing.T) {
	t.Parallel()
	c := start(t, cluster.Config{Shards: 1})
	node := c.Node("db1")
	must(t, node.Pause())
	if node.CheckHang(t.Context(), 0) {
		t.Fatal("a paused server is taken for hung")
	}
	must(t, node.Resume())

	run(t, node, "CREATE DATABASE d", "CREATE TABLE d.t (id INT)")
	hold, err := node.Arm(t.Context(), "entry:ha_commit_trans")
	must(t, err)
	id := leaveRunning(t, node, "INSERT INTO d.t VALUES (1)")
	<-hold.Reached()
	if node.CheckHang(t.Context(), id) {
		t.Error("a held statement is taken for hung")
	}
}

func TestAServerThatSticksAtItsStartIsHung(t *testing.T) {
	t.Parallel()
	c := start(t, cluster.Config{Shards: 1})
	node := c.Node("db1")
	state := filepath.Join(value(t, node, "SELECT @@datadir"), "binlog.state")
	must(t, node.Shutdown(t.Context()))
	must(t, os.Remove(state))
	must(t, syscall.Mkfifo(state, 0o666))

	if err := node.Restart(t.Context()); err == nil {
		t.Fatal("it started")
	}
	wantHang(t, c, "db1")
}

func TestAServerThatIgnoresSIGTERMIsHung(t *testing.T) {
	if !*slowHangs {
		t.Skip("it takes 70 s: use -slow-hangs")
	}
	t.Parallel()
	c := start(t, cluster.Config{Shards: 1})
	stopForGood(t, c.Node("db1"))
	if err := c.Node("db1").Shutdown(t.Context()); err == nil {
		t.Fatal("it shut down")
	}
	wantHang(t, c, "db1")
}
