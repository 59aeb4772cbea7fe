package checker_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/xa"
)

func TestALostServerExplainsOnlyTheGapsThatFollowFromIt(t *testing.T) {
	for name, test := range map[string]struct {
		incident xa.Incident
		// unobserved are the nodes without a final snapshot.
		unobserved []string
		brokeOff   bool
		want       []string
	}{
		"a failed restart, and its replica": {
			incident:   xa.Incident{Kind: xa.RestartFailed, Node: "db2"},
			unobserved: []string{"db2", "db2-replica"},
			want:       []string{"restart-failed db2"},
		},
		"a hang that ends the recovery": {
			incident:   xa.Incident{Kind: xa.ServerHung, Node: "db1", Hang: &xa.Hang{}},
			unobserved: []string{"db1", "db2", "db2-replica"},
			brokeOff:   true,
			want:       []string{"server-hung db1"},
		},
		"another shard": {
			incident:   xa.Incident{Kind: xa.ServerHung, Node: "db2-replica", Hang: &xa.Hang{}},
			unobserved: []string{"db1", "db2-replica"},
			want:       []string{"server-hung db2-replica", "gap final observation db1", "gap binlog-against-engine db1", "gap balances db1"},
		},
	} {
		report := edited(func(r *xa.Round) {
			r.Incidents = []xa.Incident{test.incident}
			for _, node := range test.unobserved {
				finalOf(r, node).Node = ""
				r.Gaps = append(r.Gaps, xa.Gap{Check: "final observation", Node: node})
			}
			if test.brokeOff {
				r.Recovered = false
				r.Unfinished = "db1: the server is down"
				r.Gaps = append(r.Gaps, xa.Gap{Check: "recovery", Reason: r.Unfinished})
			}
		}).check()
		if diff := cmp.Diff(test.want, outline(report)); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}
