package writeset

import (
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/text/english"
)

// Rows counts rows by their text, which starts with the table's name.
// As a change, a positive count is a row that is added, and a negative one a row that is removed.
type Rows map[string]int

func (r Rows) add(other Rows, times int) {
	for row, count := range other {
		r[row] += count * times
		if r[row] == 0 {
			delete(r, row)
		}
	}
}

func (r Rows) sharesRowWith(other Rows) bool {
	for row := range r {
		if other[row] != 0 {
			return true
		}
	}
	return false
}

// overlaps reports whether two changes both add, or both remove, some row.
func (r Rows) overlaps(other Rows) bool {
	for row, count := range r {
		if count*other[row] > 0 {
			return true
		}
	}
	return false
}

// minus returns the change that leads from other to r.
func (r Rows) minus(other Rows) Rows {
	change := Rows{}
	change.add(r, 1)
	change.add(other, -1)
	return change
}

// String describes a difference between the rows that a server has and those that it should have.
func (r Rows) String() string {
	var parts []string
	for _, row := range slices.Sorted(maps.Keys(r)) {
		if r[row] > 0 {
			parts = append(parts, "has "+row)
		} else {
			parts = append(parts, "lacks "+row)
		}
	}
	return english.Some(parts)
}

// Change is a change to several tables, by table.
type Change map[string]TableChange

// TableChange is the rows that were added to one table, or removed from it.
type TableChange struct {
	// Layout is that of the table when the rows were read.
	Layout string
	Rows   Rows
}

// Empty reports whether no row changed.
func (c Change) Empty() bool { return len(c.All()) == 0 }

// All returns the changed rows of all tables.
func (c Change) All() Rows {
	all := Rows{}
	for _, table := range c {
		all.add(table.Rows, 1)
	}
	return all
}
