package writeset_test

import (
	"maps"
	"testing"

	"github.com/xachaos/xachaos/internal/run/script/writeset"
)

const (
	x writeset.Owner = iota + 1
	y
)

// look returns a table whose committed rows are those given, with the open writes on top.
func look(committed, open writeset.Rows) writeset.Look {
	latest := writeset.Rows{}
	maps.Copy(latest, committed)
	for row, count := range open {
		latest[row] += count
	}
	return writeset.Look{"t": {Layout: "id", Latest: latest, Committed: committed}}
}

func active(owners ...writeset.Owner) writeset.Activity { return writeset.Activity{Active: owners} }

func wantWrites(t *testing.T, got writeset.Writes, rows writeset.Rows, complete bool) {
	t.Helper()
	if !maps.Equal(got.Sure.All(), rows) || got.Complete != complete {
		t.Errorf("got %v, complete %t; want %v, complete %t", got.Sure.All(), got.Complete, rows, complete)
	}
}

func TestOwnersWhoTakeTurnsAreToldApart(t *testing.T) {
	tracker := writeset.NewTracker()
	old := writeset.Rows{"1": 1}
	tracker.Update(look(old, writeset.Rows{"1": -1}), active(x))
	tracker.Update(look(old, writeset.Rows{"1": -1, "2": 1}), active(y))
	wantWrites(t, tracker.WritesOf(x), writeset.Rows{"1": -1}, true)
	wantWrites(t, tracker.WritesOf(y), writeset.Rows{"2": 1}, true)

	tracker.Update(look(old, writeset.Rows{"2": 1}), active(x)) // it rolls back to a savepoint
	wantWrites(t, tracker.WritesOf(x), nil, true)
}

func TestPooledWritesAreSureOnceOneOwnerIsLeft(t *testing.T) {
	tracker := writeset.NewTracker()
	tracker.Update(look(writeset.Rows{}, writeset.Rows{"1": 1, "2": 1}), active(x, y))
	wantWrites(t, tracker.WritesOf(y), nil, false)

	tracker.Update(look(writeset.Rows{"1": 1}, writeset.Rows{"2": 1}), writeset.Activity{Active: []writeset.Owner{x}, Ended: []writeset.Owner{x}})
	wantWrites(t, tracker.WritesOf(y), writeset.Rows{"2": 1}, true)
}

func TestAnUnreadTableLeavesItsWritersUnsure(t *testing.T) {
	tracker := writeset.NewTracker()
	tracker.Update(writeset.Look{"t": {Unread: true}}, active(x))
	wantWrites(t, tracker.WritesOf(x), nil, false)
	wantWrites(t, tracker.WritesOf(y), nil, true)

	tracker.Update(look(writeset.Rows{}, writeset.Rows{"1": 1}), active())
	wantWrites(t, tracker.WritesOf(x), writeset.Rows{"1": 1}, true)
}

func TestAChangeThatNobodyMadeLeavesAllUnsure(t *testing.T) {
	tracker := writeset.NewTracker()
	tracker.Update(look(writeset.Rows{}, writeset.Rows{"1": 1}), active())
	wantWrites(t, tracker.WritesOf(x), nil, false)

	tracker.Update(look(writeset.Rows{}, nil), active())
	wantWrites(t, tracker.WritesOf(x), nil, true)
}

func TestACommitIsReadBack(t *testing.T) {
	for name, test := range map[string]struct {
		after writeset.Look
		want  string
	}{
		"there":         {look(writeset.Rows{"1": 1}, nil), ""},
		"gone":          {look(writeset.Rows{}, nil), "lacks 1"},
		"table dropped": {writeset.Look{}, "lacks 1"},
		"table unread":  {writeset.Look{"t": {Unread: true}}, ""},
	} {
		tracker := writeset.NewTracker()
		tracker.Update(look(writeset.Rows{}, writeset.Rows{"1": 1}), active(x))
		writes := tracker.WritesOf(x)
		committed := tracker.Update(test.after, active(x))
		if got := writes.Missing(committed, test.after).String(); got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

func TestRowsThatOutlastTheirRollbackGoToNobodyElse(t *testing.T) {
	tracker := writeset.NewTracker()
	stuck := look(writeset.Rows{}, writeset.Rows{"1": 1})
	tracker.Update(stuck, active(x))
	tracker.Update(stuck, writeset.Activity{Active: []writeset.Owner{x, y}, Ended: []writeset.Owner{x}})
	wantWrites(t, tracker.WritesOf(y), nil, false)
}
