package nemesis_test

import (
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// startShard starts a primary with two replicas.
func startShard(t *testing.T) *cluster.Cluster {
	t.Helper()
	need.Servers(t)
	server, err := cluster.Resolve(t.Context(), "mysql-5.7", nil)
	if err != nil {
		t.Fatal(err)
	}
	c, err := cluster.Start(t.Context(), cluster.Config{Server: server, Shards: 1, Replicas: 2, DataDir: t.TempDir(), LogDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	run(t, c.Node("db1"), "CREATE DATABASE d")
	c.Shards()[0].Settle(t.Context(), xa.Opening)
	return c
}

func run(t *testing.T, node *cluster.Node, statement string) {
	t.Helper()
	if err := node.Admin(t.Context(), func(s *cluster.Session) error { return s.Run(t.Context(), statement) }); err != nil {
		t.Fatal(err)
	}
}

func failOver(t *testing.T, c *cluster.Cluster) (xa.Fault, error) {
	t.Helper()
	stage := nemesis.Stage{Cluster: c, Clock: func() time.Duration { return 0 }}
	injection, err := nemesis.Inject(t.Context(), stage, nemesis.Step{Spec: nemesis.Spec{Name: faultname.Failover}, Node: "db1"})
	if err != nil {
		t.Fatal(err)
	}
	return injection.Heal(t.Context())
}

func TestFailoverThatFailsAfterThePromotionLeavesOnePrimary(t *testing.T) {
	c := startShard(t)
	// With a second channel, the server refuses a CHANGE MASTER that names none.
	run(t, c.Node("db1-replica2"), "CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_USER = 'nobody' FOR CHANNEL 'unused'")

	fault, err := failOver(t, c)
	if err == nil || !strings.Contains(err.Error(), "db1-replica2: CHANGE MASTER") {
		t.Errorf("got the error %v, want that of db1-replica2", err)
	}
	if !fault.Landed || fault.Detail != "promoted db1-replica" {
		t.Errorf("the fault is recorded as %+v", fault)
	}
	if old := c.Node("db1"); old.Alive() || old.Role() != "" {
		t.Errorf("the old primary is back: alive %t, role %q", old.Alive(), old.Role())
	}
	client, err := c.Shards()[0].Dial(t.Context())
	if err != nil {
		t.Fatalf("clients cannot reach the new primary: %v", err)
	}
	client.Close()
}

func TestFailoverThatFailsBeforeThePromotionLeavesReplicationRunning(t *testing.T) {
	c := startShard(t)
	run(t, c.Node("db1-replica2"), "STOP SLAVE SQL_THREAD")

	fault, err := failOver(t, c)
	if err != nil || fault.Landed {
		t.Fatalf("got %+v and the error %v, want a miss", fault, err)
	}
	primary := c.Node("db1")
	run(t, primary, "CREATE DATABASE e")
	applier, err := c.Node("db1-replica").CatchUp(t.Context(), primary)
	if err != nil || applier.State != xa.CaughtUp {
		t.Errorf("the healthy replica is %+v (%v)", applier, err)
	}
}
