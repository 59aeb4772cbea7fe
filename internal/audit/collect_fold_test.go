package audit

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/xa"
)

// TestFoldExample is the example at the top of collect_fold.go, and e, which is settled.
func TestFoldExample(t *testing.T) {
	outcomes := newOutcomeFilter(0)
	outcomes.record("b", true) // another server has committed it
	f := newFold(nil, outcomes)
	for i, logged := range []string{
		"prepare a", "commit a", "prepare b", "rollback b", "commit a", "commit c", "prepare d", "prepare e", "commit e",
	} {
		verb, gtrid, _ := strings.Cut(logged, " ")
		f.addGroup(&xa.Group{Verb: xa.Verb(verb), XID: xa.NewXID(gtrid), At: xa.Position{Offset: int64(i)}})
	}
	f.flush()

	for partial, want := range map[bool][]string{false: {"a", "b", "c"}, true: {"a", "b"}} {
		got := f.suspectGtrids(partial)
		slices.Sort(got)
		if !slices.Equal(got, want) {
			t.Errorf("partial %v: the second pass is for %v, want %v", partial, got, want)
		}
	}
	if got := f.keepUnendedPrepares(); !slices.Equal(got, []string{"d"}) {
		t.Errorf("only prepared: %v", got)
	}
	want := []Group{{Verb: xa.Prepare, XID: xa.NewXID("d"), At: xa.Position{Offset: 6}}}
	if diff := cmp.Diff(want, f.keptGroups(nil)); diff != "" {
		t.Error(diff)
	}
}

func TestATimelineStaysShortWhenItsXIDIsReused(t *testing.T) {
	for logged, want := range map[string]string{
		strings.Repeat("prepare commit one-phase ", 100) + "prepare rollback": "prepare commit prepare rollback",
		"prepare commit prepare commit commit prepare commit prepare":         "prepare commit prepare commit commit prepare",
		"one-phase prepare prepare commit prepare":                            "one-phase prepare prepare commit prepare",
	} {
		f := newFold(map[string]bool{"x": true}, nil)
		for i, verb := range strings.Fields(logged) {
			f.addGroup(&xa.Group{Verb: xa.Verb(verb), XID: xa.NewXID("x"), At: xa.Position{Offset: int64(i)}})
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
