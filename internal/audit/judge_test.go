package audit_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/xa"
)

// binlogOf makes a binlog of groups such as "prepare a", all in its first file.
func binlogOf(groups ...string) *audit.Binlog {
	log := &audit.Binlog{Files: []string{"bin.000001", "bin.000002"}}
	for i, group := range groups {
		verb, gtrid, _ := strings.Cut(group, " ")
		at := xa.Position{File: "bin.000001", Offset: int64(100 * (i + 1))}
		log.Groups = append(log.Groups, audit.Group{Verb: xa.Verb(verb), XID: xa.NewXID(gtrid), At: at})
	}
	return log
}

// listing makes a known XA RECOVER.
func listing(gtrids ...string) []xa.XID {
	xids := []xa.XID{}
	for _, gtrid := range gtrids {
		xids = append(xids, xa.NewXID(gtrid))
	}
	return xids
}

// TestIndexExamples has the examples at the top of index.go.
func TestIndexExamples(t *testing.T) {
	tests := map[string]struct {
		primaryLists, replicaLists []xa.XID
		replicaLogged              *audit.Binlog

		wantFindings []string
		wantAdvice   string
	}{
		"the replica has logged the commit": {
			primaryLists:  listing("x"),
			replicaLogged: binlogOf("prepare x", "commit x"),
			replicaLists:  listing(),
			wantAdvice:    "commit withheld",
		},
		"the primary has lost it": {
			primaryLists:  listing(),
			replicaLogged: binlogOf("prepare x"),
			replicaLists:  listing("x"),
			wantFindings:  []string{"prepare-logged-not-in-engine db1 x"},
			wantAdvice:    "rollback copy(unlogged)",
		},
		"it has been repaired": {
			primaryLists:  listing(),
			replicaLogged: binlogOf("prepare x"),
			replicaLists:  listing(),
		},
	}
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			crashed := xa.Coverage{Crash: xa.Position{File: "bin.000002"}}
			evidence := audit.Evidence{Nodes: []*audit.Node{
				{Name: "db1", Binlog: binlogOf("prepare x"), Prepared: test.primaryLists, Coverage: crashed},
				{Name: "copy", Primary: "db1", Binlog: test.replicaLogged, Prepared: test.replicaLists},
			}}
			result := evidence.Judge()
			if !cmp.Equal(test.wantFindings, causes(result)) || advice(result)["x"] != test.wantAdvice {
				t.Error(show(result))
			}
		})
	}
}

func TestAnUnknownXARecoverIsReportedOnce(t *testing.T) {
	collected := []xa.Gap{{Check: "evidence", Node: "db1", Reason: "a file cannot be read"}}
	tests := map[string]struct {
		prepared []xa.XID
		gaps     []xa.Gap

		wantChecks []string
	}{
		"the evidence says why":      {gaps: collected, wantChecks: []string{"evidence"}},
		"the evidence does not":      {wantChecks: []string{"binlog-against-engine"}},
		"only the binlog is missing": {prepared: listing(), gaps: collected, wantChecks: []string{"evidence", "binlog-against-engine"}},
	}
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			evidence := audit.Evidence{Nodes: []*audit.Node{{Name: "db1", Prepared: test.prepared}}, Gaps: test.gaps}
			var checks []string
			for _, gap := range evidence.Judge().Gaps {
				checks = append(checks, gap.Check)
			}
			if diff := cmp.Diff(test.wantChecks, checks); diff != "" {
				t.Error(diff)
			}
		})
	}
}
