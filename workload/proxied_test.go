package workload

import (
	"context"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/xa"
)

// A single server stands in for a proxy with one shard.
func TestProbeGetsPastABranchInDoubt(t *testing.T) {
	need.Servers(t)
	ctx := t.Context()
	dir := t.TempDir()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	server, err := cluster.Resolve(ctx, "mysql-5.7", nil)
	check(err)
	c, err := cluster.Start(ctx, cluster.Config{
		Server: server, Shards: 1, DataDir: dir + "/data", LogDir: dir, Clock: func() time.Duration { return 1 },
		Inspect: func(context.Context, *session.Session, *xa.Snapshot) error { return nil },
	})
	check(err)
	defer func() { check(c.Close()) }()
	dial := func() *session.Session {
		s, err := session.Dial(ctx, c.Node("db1").ClientConfig())
		check(err)
		t.Cleanup(func() { s.Close() })
		check(s.Run(ctx, "CREATE DATABASE IF NOT EXISTS "+Database, "USE "+Database, "SET SESSION innodb_lock_wait_timeout = 1"))
		return s
	}
	bank := NewBank(Config{Shards: 1, Accounts: 2, Schema: "plain"})
	holder := dial()
	prober := dial()
	if bank.Probe(ctx, prober) == nil {
		t.Error("a shard without the tables counts as reached")
	}
	check(bank.Setup(ctx, holder, 0))
	check(holder.Run(ctx, "XA START 'x'", "UPDATE accounts SET version = 1", "XA END 'x'", "XA PREPARE 'x'"))
	check(bank.Probe(ctx, prober))
}
