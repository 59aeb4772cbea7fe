package checker

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// replay is the result of playing a binlog's row images over a script's
// opening tables, and holding the outcome against what the engine shows.
type replay struct {
	applied map[xa.XID]maybe
	// adopted holds plain transactions that can only be a certain branch's commit.
	adopted map[xa.XID]*xa.Group
	// lost holds the other plain transactions whose rows the engine lacks.
	lost []*xa.Group
	// unlogged is how the engine differs for no logged reason.
	unlogged bag
}

// bag counts rows by their text. A negative count is a row that is missing or removed.
type bag map[string]int

func (b bag) add(other bag, times int) {
	for row, count := range other {
		b[row] += count * times
		if b[row] == 0 {
			delete(b, row)
		}
	}
}

// shows reports whether b holds the trace of a change done (times 1) or left undone (-1).
// It goes by the rows that the change adds, since those that it removes may be an earlier change's.
func (b bag) shows(change bag, times int) bool {
	adds := slices.ContainsFunc(slices.Collect(maps.Values(change)), func(count int) bool { return count > 0 })
	for row, count := range change {
		if (count > 0 || !adds) && b[row]*count*times <= 0 {
			return false
		}
	}
	return len(change) > 0
}

func (b bag) String() string {
	var parts []string
	for _, row := range slices.Sorted(maps.Keys(b)) {
		if b[row] > 0 {
			parts = append(parts, "has "+row)
		} else {
			parts = append(parts, "lacks "+row)
		}
	}
	return english.Some(parts)
}

// rowText is the same for a row in the engine and in a row image.
func rowText(table *xa.Table, row xa.Row) string {
	cells := make([]string, len(table.Columns))
	for i, column := range table.Columns {
		cells[i] = "?"
		if column.Opaque || i >= len(row) {
			continue
		}
		cells[i] = row[i]
		if signed, err := strconv.ParseInt(row[i], 10, 64); err == nil && signed < 0 && column.UnsignedBits > 0 {
			cells[i] = strconv.FormatUint(uint64(signed)<<(64-column.UnsignedBits)>>(64-column.UnsignedBits), 10)
		}
		if strings.ContainsAny(cells[i], `,"`) {
			cells[i] = strconv.Quote(cells[i])
		}
	}
	return table.Name + "(" + strings.Join(cells, ", ") + ")"
}

// replayable reports whether the row images before v say all that happened to the tables.
func replayable(n *node, v *snapshot) bool {
	if n.binlog == nil || n.binlogDamaged || n.opening == nil || !v.settled() {
		return false
	}
	partial := func(change xa.Change) bool {
		return slices.Contains(change.Before, xa.Omitted) || slices.Contains(change.After, xa.Omitted)
	}
	return !slices.ContainsFunc(n.binlog.Groups, func(group xa.Group) bool {
		return len(group.Statements) > 0 || slices.ContainsFunc(group.Changes, partial)
	})
}

// unit is the writes of one transaction or branch.
type unit struct {
	group     *xa.Group
	change    bag
	committed bool
}

func (x *index) replayRows(n *node, v *snapshot) *replay {
	if x.Bank != nil || len(v.Tables) == 0 || !replayable(n, v) {
		return nil
	}
	tables := map[string]*xa.Table{}
	for i := range n.opening.Tables {
		if table := &n.opening.Tables[i]; !table.Opaque {
			tables[table.Name] = table
		}
	}
	r := &replay{applied: map[xa.XID]maybe{}, adopted: map[xa.XID]*xa.Group{}, unlogged: content(tables, v.Tables)}
	r.unlogged.add(content(tables, n.opening.Tables), -1)
	units := unitsOf(n.binlog, v.BinlogEnd, tables)
	for _, u := range units {
		if u.committed {
			r.unlogged.add(u.change, -1)
		}
	}
	for _, u := range slices.Backward(units) {
		applied := u.committed
		if u.committed && r.unlogged.shows(u.change, -1) {
			applied = false
			r.unlogged.add(u.change, 1)
		} else if !u.committed && r.unlogged.shows(u.change, 1) {
			applied = true
			r.unlogged.add(u.change, -1)
		}
		if xid := u.group.XID; xid.IsZero() && !applied {
			r.lost = append(r.lost, u.group)
		} else if _, later := r.applied[xid]; !later && !xid.IsZero() {
			r.applied[xid] = known(applied)
			if len(u.change) == 0 {
				r.applied[xid] = unsure
			}
		}
	}
	x.adopt(n, v, r)
	return r
}

func content(known map[string]*xa.Table, tables []xa.Table) bag {
	rows := bag{}
	for _, table := range tables {
		if layout := known[table.Name]; layout != nil {
			for _, row := range table.Rows {
				rows[rowText(layout, row)]++
			}
		}
	}
	return rows
}

func unitsOf(binlog *xa.Binlog, end xa.Position, tables map[string]*xa.Table) []*unit {
	var units []*unit
	prepared := map[xa.XID]*unit{}
	for i := range binlog.Groups {
		group := &binlog.Groups[i]
		if group.At.Compare(end) >= 0 {
			break
		}
		if group.Verb == xa.Commit || group.Verb == xa.Rollback {
			if u := prepared[group.XID]; u != nil {
				u.committed = group.Verb == xa.Commit
			}
			delete(prepared, group.XID)
			continue
		}
		u := &unit{group: group, change: bag{}, committed: group.Verb.Commits()}
		for _, change := range group.Changes {
			if table := tables[change.Table]; table != nil && change.Before != nil {
				u.change.add(bag{rowText(table, change.Before): 1}, -1)
			}
			if table := tables[change.Table]; table != nil && change.After != nil {
				u.change.add(bag{rowText(table, change.After): 1}, 1)
			}
		}
		units = append(units, u)
		if group.Verb == xa.Prepare {
			prepared[group.XID] = u
		}
	}
	return units
}

// adopt deals with branches that the binlog does not name, as some servers log
// a commit as a plain transaction. It draws a link only where one branch alone fits.
func (x *index) adopt(n *node, v *snapshot, r *replay) {
	var nameless []xa.XID
	for xid, steps := range x.steps[n.shard.Name] {
		t := clientStateAt(steps, v.At)
		named := n.branches.Timeline(xid).LastBefore(v.BinlogEnd) != nil
		if !n.isPrimary() || !t.commitSent || t.empty || named {
			continue
		}
		nameless = append(nameless, xid)
		if t.prepareAcknowledged && n.shard.LogsPrepares && len(r.unlogged) == 0 {
			r.applied[xid] = no
		}
	}
	if len(nameless) != 1 {
		return
	}
	switch xid := nameless[0]; {
	case len(r.lost) == 1:
		r.adopted[xid] = r.lost[0]
		r.applied[xid] = no
		r.lost = nil
	case len(r.unlogged) > 0 && !v.listed[xid]:
		r.applied[xid] = yes
		r.unlogged = nil
	}
}

// checkRows reports what the replay found and no branch accounts for.
func (j *judge) checkRows(n *node, v *snapshot) {
	if v.rows == nil {
		// Replicas replay what we cannot, and are held against their primary.
		if j.Bank == nil && len(v.Tables) > 0 && len(n.shard.Replicas) == 0 {
			j.gap(checkEngine, n.name, "its binlog holds statements or partial row images; add a replica to have the rows checked")
		}
		return
	}
	report := func(kind xa.Kind, group *xa.Group, logged xa.Testimony, shown string) {
		root := j.findRoot(func(root *symptom) bool {
			if group != nil && root.branch.group == group {
				return true // an earlier snapshot could tell whose it is
			}
			return (root.node == n && root.kind == kind && root.snapshot != v) || (root.node != n && root.explains(n))
		})
		j.report(root, &symptom{
			kind:      kind,
			node:      n,
			snapshot:  v,
			summary:   kind.Meaning() + ": " + shown,
			witnesses: []xa.Testimony{logged, {Witness: xa.EngineWitness, Node: n.name, Says: when(v) + ": " + shown, Conflict: true}},
		})
	}
	logged := xa.Testimony{Witness: xa.BinlogWitness, Node: n.name, Conflict: true}
	for _, group := range v.rows.lost {
		logged.Says = describeGroup(group)
		logged.Position = group.At
		report(xa.CommitLoggedNotInEngine, group, logged, fmt.Sprintf("it lacks the changes logged at %s", group.At))
	}
	if len(v.rows.unlogged) > 0 {
		logged.Says = fmt.Sprintf("no such change before %s", v.BinlogEnd)
		logged.Position = xa.Position{}
		report(xa.CommitNotLogged, nil, logged, "it "+v.rows.unlogged.String())
	}
}
