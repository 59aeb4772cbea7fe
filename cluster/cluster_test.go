package cluster_test

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/xa"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start fills in the server and the directories, and nothing else.
func start(t *testing.T, config cluster.Config) *cluster.Cluster {
	t.Helper()
	return startOn(t, "mariadb-11", config)
}

func startOn(t *testing.T, name string, config cluster.Config) *cluster.Cluster {
	t.Helper()
	need.Servers(t)
	server, err := cluster.Resolve(t.Context(), name, nil)
	must(t, err)
	config.Server = server
	config.DataDir = t.TempDir()
	config.LogDir = t.TempDir()
	c, err := cluster.Start(t.Context(), config)
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func run(t *testing.T, node *cluster.Node, statements ...string) {
	t.Helper()
	must(t, node.Admin(t.Context(), func(s *cluster.Session) error { return s.Run(t.Context(), statements...) }))
}

// roles describes each member as the nodes themselves know it.
func roles(shard *cluster.Shard) []xa.Member {
	var members []xa.Member
	for _, node := range shard.Members() {
		member := xa.Member{Name: node.Name(), Role: node.Role()}
		if upstream := node.Upstream(); upstream != nil {
			member.Upstream = upstream.Name()
		}
		members = append(members, member)
	}
	return members
}

func TestAConfigThatCannotWorkIsRefused(t *testing.T) {
	if _, err := cluster.Start(t.Context(), cluster.Config{Shards: 1}); !badinput.Is(err) {
		t.Errorf("without a server: %v", err)
	}
	if _, err := cluster.Attach(t.Context(), cluster.Config{}, nil); !badinput.Is(err) {
		t.Errorf("without a shard: %v", err)
	}
}

func TestARestartedServerIsObservedBeforeClientsReachIt(t *testing.T) {
	c := start(t, cluster.Config{Shards: 1}) // with neither Inspect nor Clock
	shard := c.Shards()[0]
	primary := shard.Primary()
	run(t, primary, "CREATE DATABASE d", "CREATE TABLE d.t (id INT)", "XA START 'x'", "INSERT INTO d.t VALUES (1)", "XA END 'x'", "XA PREPARE 'x'")
	before, err := shard.Dial(t.Context())
	must(t, err)
	defer before.Close()

	must(t, primary.Kill())
	if _, err := shard.Dial(t.Context()); err == nil {
		t.Error("a client reached a dead primary")
	}
	must(t, primary.Restart(t.Context()))

	journal := c.TakeJournal()
	if len(journal.Snapshots) != 1 || len(journal.Incidents)+len(journal.Gaps) > 0 {
		t.Fatalf("the journal is %+v, want one snapshot", journal)
	}
	snapshot := journal.Snapshots[0]
	if snapshot.Stage != xa.Restarted || !slices.Equal(snapshot.Prepared, []xa.XID{xa.NewXID("x")}) {
		t.Errorf("the snapshot is %+v, want x prepared after the restart", snapshot)
	}
	if shard.Serves(before) {
		t.Error("a session of the killed process still counts as served")
	}
}

func TestRolesFollowAFailoverAndARebuild(t *testing.T) {
	c := start(t, cluster.Config{Shards: 1, Replicas: 2})
	shard := c.Shards()[0]
	built := []xa.Member{
		{Name: "db1", Role: xa.Primary},
		{Name: "db1-replica", Role: xa.Replica, Upstream: "db1"},
		{Name: "db1-replica2", Role: xa.Replica, Upstream: "db1"},
	}
	promoted := []xa.Member{
		{Name: "db1-replica", Role: xa.Primary},
		{Name: "db1-replica2", Role: xa.Replica, Upstream: "db1-replica"},
	}
	expect := func(want []xa.Member, intact bool) {
		t.Helper()
		if diff := cmp.Diff(want, roles(shard)); diff != "" {
			t.Errorf("the nodes (-want +got):\n%s", diff)
		}
		if diff := cmp.Diff(want, shard.Topology().Members()); diff != "" {
			t.Errorf("the topology (-want +got):\n%s", diff)
		}
		if shard.Intact() != intact {
			t.Errorf("intact is %t", shard.Intact())
		}
		run(t, shard.Primary(), "CREATE OR REPLACE DATABASE d")
		c.TakeJournal()
		shard.Settle(t.Context(), xa.Final)
		journal := c.TakeJournal()
		if len(journal.Snapshots) != len(want) {
			t.Fatalf("the journal is %+v, want a snapshot of each member", journal)
		}
		for _, snapshot := range journal.Snapshots[1:] {
			if snapshot.Applier.State != xa.CaughtUp {
				t.Errorf("%s is %+v", snapshot.Node, snapshot.Applier)
			}
		}
	}
	expect(built, true)

	must(t, shard.Primary().Kill())
	_, err := shard.Promote(t.Context())
	must(t, err)
	expect(promoted, false)

	must(t, shard.Rebuild(t.Context()))
	expect(built, true)
}

func TestAFailedApplierIsStoppedWithItsError(t *testing.T) {
	c := start(t, cluster.Config{Shards: 1, Replicas: 1})
	primary := c.Node("db1")
	replica := c.Node("db1-replica")
	run(t, primary, "SET sql_log_bin = 0", "CREATE DATABASE d", "CREATE TABLE d.t (id INT)")
	run(t, primary, "INSERT INTO d.t VALUES (1)")

	const noSuchTable = 1146
	applier, err := replica.CatchUp(t.Context(), primary)
	if err != nil || applier.State != xa.Stopped || applier.Code != noSuchTable {
		t.Errorf("the applier is %+v (%v)", applier, err)
	}
}
