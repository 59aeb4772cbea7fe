package topology

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/xa"
)

func TestEachNodeHasARoleAndAnUpstream(t *testing.T) {
	layout := Layout{Shards: 2, Replicas: 2}
	want := []xa.Member{
		{Name: "db1", Role: xa.Primary},
		{Name: "db1-replica", Role: xa.Replica, Upstream: "db1"},
		{Name: "db1-replica2", Role: xa.Replica, Upstream: "db1"},
		{Name: "db2", Role: xa.Primary},
		{Name: "db2-replica", Role: xa.Replica, Upstream: "db2"},
		{Name: "db2-replica2", Role: xa.Replica, Upstream: "db2"},
	}
	if diff := cmp.Diff(want, layout.Members()); diff != "" {
		t.Errorf("members (-want +got):\n%s", diff)
	}
	if shard, _ := layout.ShardOf("db2-replica2"); shard.Name != "db2" {
		t.Errorf("db2-replica2 is in the shard %q", shard.Name)
	}
	if _, found := layout.Member("db3"); found {
		t.Error("two shards have a db3")
	}
}

func TestRecordedShard(t *testing.T) {
	for _, test := range []struct{ node, recorded, want string }{
		{"db1-replica", "east", "east"},
		{"db10-replica2", "", "db10"},
		{"standby", "", "standby"},
	} {
		if got := RecordedShard(test.node, test.recorded); got != test.want {
			t.Errorf("RecordedShard(%q, %q) = %q, want %q", test.node, test.recorded, got, test.want)
		}
	}
}
