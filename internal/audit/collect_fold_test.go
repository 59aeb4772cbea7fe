package audit

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/xa"
)

// TestFoldExample is the example at the top of collect_fold.go, and e, which is settled.
func TestFoldExample(t *testing.T) {
	outcomes := newOutcomeFilter(0)
	outcomes.record("b", true) // another server has committed it
	f := newTestFold(nil, outcomes)
	for i, logged := range []string{
		"prepare a", "commit a", "prepare b", "rollback b", "commit a", "commit c", "prepare d", "prepare e", "commit e",
	} {
		verb, gtrid, _ := strings.Cut(logged, " ")
		f.addGroup(&xa.Group{Verb: xa.Verb(verb), XID: xa.NewXID(gtrid), At: xa.Position{Offset: int64(i)}}, binlog.Origin{})
	}
	f.flush()

	for partial, want := range map[bool][]string{false: {"a", "b", "c"}, true: {"a", "b"}} {
		got := f.unsettled(partial)
		slices.Sort(got)
		if !slices.Equal(got, want) {
			t.Errorf("partial %v: the second pass is for %v, want %v", partial, got, want)
		}
	}
	if diff := cmp.Diff(map[xa.XID]struct{}{xa.NewXID("d"): {}}, f.open); diff != "" {
		t.Error(diff)
	}
}

func newTestFold(watched nameSet, outcomes *outcomeFilter) *fold {
	f := newFold(xidshape.Rule{}, watched, outcomes)
	f.locator = new(locator)
	return f
}

func TestATimelineStaysShortWhenItsXIDIsReused(t *testing.T) {
	for logged, want := range map[string]string{
		strings.Repeat("prepare commit one-phase ", 100) + "prepare rollback": "prepare commit prepare rollback",
		"prepare commit prepare commit commit prepare commit prepare":         "prepare commit prepare commit commit prepare",
		"one-phase prepare prepare commit prepare":                            "one-phase prepare prepare commit prepare",
	} {
		f := newTestFold(nameSet{"x": true}, newOutcomeFilter(0))
		for i, verb := range strings.Fields(logged) {
			f.addGroup(&xa.Group{Verb: xa.Verb(verb), XID: xa.NewXID("x"), At: xa.Position{Offset: int64(i)}}, binlog.Origin{})
		}
		var kept []string
		for _, g := range f.keptGroups(nil) {
			kept = append(kept, string(g.Verb))
		}
		if got := strings.Join(kept, " "); got != want {
			t.Errorf("%.60s: got %s", logged, got)
		}
	}
}
