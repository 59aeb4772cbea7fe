// Package writeset learns from a server what each open transaction has written.
//
// A session at READ UNCOMMITTED sees every write, and one at READ COMMITTED sees none
// of an open transaction. The difference is what all open transactions have written
// together, whether by statement, routine, trigger or cascade, and net of all that
// was undone. If only one transaction was at work between two looks, whatever
// changed in that difference is its doing. If several were, their writes are pooled
// until all but one of them have ended.
//
// observer.go does the reading. The rest is bookkeeping, with no I/O.
package writeset

import (
	"maps"
	"slices"
)

// Owner stands for a branch, or for a session outside any branch.
type Owner int

// Look is what the two sessions saw in each transactional table, by table.
type Look map[string]TableLook

// TableLook is what they saw in one table.
type TableLook struct {
	// Layout changes whenever the same row would get another text.
	Layout string
	// Unread is set if the table could not be read, as under LOCK TABLES.
	Unread bool
	// Latest includes uncommitted writes, and Committed does not.
	Latest, Committed Rows
}

// Activity says who can have changed the tables since the last look.
type Activity struct {
	// Active have run a statement.
	Active []Owner
	// Undoing may be rolled back at any moment, and can write nothing new.
	Undoing []Owner
	// Ended have committed or rolled back.
	Ended []Owner
}

// Tracker follows the uncommitted writes on one server, which must have none at the start.
type Tracker struct {
	tables map[string]*table
}

type table struct {
	layout      string
	uncommitted Rows
	committed   Rows // nil unless the last look has read the table
	pools       []*pool
	// unseen is the activity since the table was last read.
	unseen Activity
	// confused is set once the table has changed in a way that no owner accounts for, until no write to it is open.
	confused bool
}

// pool is the sum of what some owners have written to a table.
type pool struct {
	owners []Owner
	rows   Rows
}

// NewTracker returns a Tracker that has seen nothing yet.
func NewTracker() *Tracker { return &Tracker{tables: map[string]*table{}} }

// Update takes in a look, and returns how the committed rows have changed since the
// one before. That covers each table which both looks have read, even if it is unchanged.
func (t *Tracker) Update(look Look, activity Activity) Change {
	// If a table with open writes is gone, it may have been renamed, and its writes with it.
	writesMoved := false
	for name, state := range t.tables {
		if _, exists := look[name]; !exists {
			writesMoved = writesMoved || len(state.uncommitted) > 0
			delete(t.tables, name)
		}
	}

	committed := Change{}
	for name, seen := range look {
		state := t.tables[name]
		if state == nil {
			state = &table{confused: writesMoved}
			t.tables[name] = state
		}
		state.unseen.add(activity)
		if seen.Unread {
			state.committed = nil
			continue
		}

		if state.layout != seen.Layout {
			// The open writes to a table that is redefined have new texts.
			state.confused = state.confused || len(state.uncommitted) > 0
			state.layout = seen.Layout
		} else if state.committed != nil {
			committed[name] = TableChange{Layout: seen.Layout, Rows: seen.Committed.minus(state.committed)}
		}
		state.committed = seen.Committed
		state.attribute(seen.Latest.minus(seen.Committed))
	}
	return committed
}

func (a *Activity) add(more Activity) {
	a.Active = union(a.Active, more.Active)
	a.Undoing = union(a.Undoing, more.Undoing)
	// A session that has ended one transaction and begun the next is still an owner.
	a.Ended = union(without(a.Ended, more.Active), more.Ended)
}

// attribute books the change in a table's uncommitted writes to those who can have made it.
func (t *table) attribute(uncommitted Rows) {
	activity := t.unseen
	t.unseen = Activity{}
	joined := &pool{owners: activity.Active, rows: uncommitted.minus(t.uncommitted)}
	t.uncommitted = uncommitted

	changed := maps.Clone(joined.rows)
	ended := Rows{} // what those who have ended are known to have written
	var pools []*pool
	for _, p := range t.pools {
		// A rollback can only take back its own rows.
		mayBeUndone := overlap(p.owners, activity.Undoing) && p.rows.sharesRowWith(changed)
		if overlap(p.owners, activity.Active) || mayBeUndone {
			joined.owners = union(joined.owners, p.owners)
			joined.rows.add(p.rows, 1)
			if len(without(p.owners, activity.Ended)) == 0 {
				ended.add(p.rows, 1)
			}
		} else {
			pools = append(pools, p)
		}
	}
	joined.owners = without(joined.owners, activity.Ended)
	if len(joined.rows) > 0 {
		pools = append(pools, joined)
		t.confused = t.confused || len(joined.owners) == 0
		// A server may leave a transaction open that it says has ended. Its rows must not pass to another owner.
		t.confused = t.confused || ended.overlaps(joined.rows)
	}
	t.pools = pools

	if t.confused && len(uncommitted) == 0 {
		t.confused = false
		t.pools = nil
	}
}

// Writes is what is known of one owner's writes.
type Writes struct {
	// Sure holds the writes that are known to be the owner's.
	Sure Change
	// Complete is set if it has no others.
	Complete bool
}

// WritesOf returns an owner's open writes, as of the last look.
func (t *Tracker) WritesOf(owner Owner) Writes {
	writes := Writes{Sure: Change{}, Complete: true}
	for name, state := range t.tables {
		if state.confused || slices.Contains(state.unseen.Active, owner) {
			writes.Complete = false
			continue
		}
		for _, p := range state.pools {
			switch {
			case !slices.Contains(p.owners, owner):
			case len(p.owners) > 1:
				writes.Complete = false
			default:
				writes.Sure[name] = TableChange{Layout: state.layout, Rows: maps.Clone(p.rows)}
			}
		}
	}
	return writes
}

func union(a, b []Owner) []Owner {
	all := slices.Concat(a, b)
	slices.Sort(all)
	return slices.Compact(all)
}

func without(a, b []Owner) []Owner {
	return slices.DeleteFunc(slices.Clone(a), func(owner Owner) bool { return slices.Contains(b, owner) })
}

func overlap(a, b []Owner) bool { return len(without(a, b)) < len(a) }
