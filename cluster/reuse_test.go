package cluster_test

import (
	"testing"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/xa"
)

// lend returns the id of the admin session that has run the statements.
func lend(t *testing.T, node *cluster.Node, statements ...string) (id uint64) {
	t.Helper()
	must(t, node.Admin(t.Context(), func(s *cluster.Session) error {
		id = s.ID
		return s.Run(t.Context(), statements...)
	}))
	return id
}

func number(t *testing.T, node *cluster.Node, query string) (n int64) {
	t.Helper()
	must(t, node.Admin(t.Context(), func(s *cluster.Session) (err error) {
		n, err = s.Int(t.Context(), query)
		return err
	}))
	return n
}

func TestOnlyASessionAsGoodAsNewIsLentAgain(t *testing.T) {
	shard := start(t, cluster.Config{Shards: 1, KeepSessions: true}).Shards()[0]
	primary := shard.Primary()
	if first := lend(t, primary, "SELECT 1"); first != lend(t, primary, "SELECT 1") {
		t.Error("a session that only read was not kept")
	}
	for _, statement := range []string{"SET @v = 1", "BEGIN", "SELECT 1 INTO @v", "SELECT @v := 1", "SELECT GET_LOCK('l', 0)"} {
		if used := lend(t, primary, statement); used == lend(t, primary, "SELECT 1") {
			t.Errorf("a session was lent again after %s", statement)
		}
	}

	idle := lend(t, primary, "SELECT 1")
	client, err := shard.Dial(t.Context())
	must(t, err)
	defer client.Close()
	must(t, client.Evict(t.Context(), idle, 0))
	if lend(t, primary, "SELECT 1") == idle {
		t.Error("a session was lent after it was killed")
	}

	must(t, primary.Kill())
	must(t, primary.Restart(t.Context()))
	lend(t, primary, "SELECT 1")
}

func TestScrubLeavesAnEmptyShardThatReplicates(t *testing.T) {
	for _, server := range []string{"mysql-9", "mariadb-11"} {
		t.Run(server, func(t *testing.T) {
			shard := startOn(t, server, cluster.Config{Shards: 1, Replicas: 1, KeepSessions: true}).Shards()[0]
			primary := shard.Primary()
			replica := shard.Replicas()[0]
			run(t, primary, "CREATE DATABASE d", "CREATE TABLE d.t (id INT PRIMARY KEY)")
			id := lend(t, primary, "XA START 'x'", "INSERT INTO d.t VALUES (1)", "XA END 'x'", "XA PREPARE 'x'")
			must(t, primary.Admin(t.Context(), func(s *cluster.Session) error { return s.Evict(t.Context(), id, 0) }))
			shard.Settle(t.Context(), xa.Final)
			// This stops the replica.
			run(t, replica, "SET SESSION sql_log_bin = 0", "CREATE DATABASE clash")
			run(t, primary, "CREATE DATABASE clash")
			shard.Settle(t.Context(), xa.Final)

			must(t, shard.Scrub(t.Context()))
			// The same names can be used again only if the first ones are gone from both servers.
			run(t, primary, "CREATE DATABASE clash", "CREATE DATABASE d", "CREATE TABLE d.t (id INT PRIMARY KEY)",
				"XA START 'x'", "INSERT INTO d.t VALUES (1), (2)", "XA END 'x'", "XA PREPARE 'x'", "XA COMMIT 'x'")
			shard.Settle(t.Context(), xa.Final)
			if sum := number(t, replica, "SELECT SUM(id) FROM d.t"); sum != 3 {
				t.Errorf("the replica's rows sum to %d, want 3", sum)
			}

			must(t, replica.Kill())
			if shard.Scrub(t.Context()) == nil {
				t.Error("a shard with a dead server was scrubbed")
			}
		})
	}
}
