package checker_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/xa"
)

func TestAPlainCommitIsToldApartByWhatTheClientSent(t *testing.T) {
	xid := xa.NewXID("x")
	at := xa.Position{File: "binlog.000001", Offset: 9000}
	for verb, want := range map[xa.Verb][]string{
		xa.OnePhase: {"plain-commit", "one-phase", "no-fault"},
		xa.Rollback: {"plain-commit", "no-fault"},
	} {
		report := edited(func(r *xa.Round) {
			r.Faults = nil
			r.Steps = append(r.Steps, xa.Step{Shard: "db1", XID: xid, Verb: verb, Outcome: xa.OK})
			editBinlog(r, "db1", func(b *xa.Binlog) {
				b.Groups = append(b.Groups, xa.Group{Verb: xa.LocalCommit, At: at})
				b.Flaws = []xa.Flaw{{At: at, XID: xid, Problem: "the group ends in a plain COMMIT"}}
			})
		}).check()
		if len(report.Findings) != 1 {
			t.Fatalf("after %s: got %q, want one finding", verb, outline(report))
		}
		if diff := cmp.Diff(want, report.Findings[0].Traits); diff != "" {
			t.Errorf("after %s (-want +got):\n%s", verb, diff)
		}
	}
}
