package checker_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/xa"
)

func TestAKindOfUnknownRankComesLast(t *testing.T) {
	got := outline(edited(func(r *xa.Round) {
		r.Incidents = []xa.Incident{{Kind: "from-a-later-release", Node: "db1"}, {Kind: xa.RestartFailed, Node: "db2"}}
	}).check())
	if diff := cmp.Diff([]string{"restart-failed db2", "from-a-later-release db1"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestFindingsAndTestimoniesNameTheirShard(t *testing.T) {
	shards := map[string]string{"db1": "db1", "db2": "db2", "db2-replica": "db2"}
	for _, story := range stories {
		for _, f := range story.guilty.check().Findings {
			if f.Shard != shards[f.Node] {
				t.Errorf("%s: the finding on %s has the shard %q", story.name, f.Node, f.Shard)
			}
			for _, w := range f.Witnesses {
				if w.Shard != shards[w.Node] {
					t.Errorf("%s: the %s of %q has the shard %q", story.name, w.Witness, w.Node, w.Shard)
				}
			}
		}
	}
}

func TestAPrimaryThatAFailoverLeftOutKeepsItsShard(t *testing.T) {
	round := &xa.Round{
		Shards:    []xa.Shard{{Name: "db1", Primary: "db1-replica"}},
		Incidents: []xa.Incident{{Kind: xa.ServerCrashed, Node: "db1"}},
	}
	if f := checker.Check(round).Findings[0]; f.Shard != "db1" || f.Witnesses[0].Shard != "db1" {
		t.Errorf("got %+v", f)
	}
}
