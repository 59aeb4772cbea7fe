package checker

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// replay is the result of playing a binlog's row images over a script's
// opening tables, and holding the outcome against what the engine shows.
type replay struct {
	// applied says whether the engine has the rows of the last branch that was logged with each XID.
	applied map[xa.XID]maybe
	// adopted holds plain transactions that can only be a certain branch's commit.
	adopted map[xa.XID]*xa.Group
	// lost holds the other committed transactions whose rows the engine lacks.
	lost []*xa.Group
	// unlogged is how the engine differs for no logged reason.
	unlogged bag
	// leftOut names the tables whose logged writes could not be replayed.
	leftOut []string
	// coversAll is set if every table was replayed.
	coversAll bool
}

// unit is the writes of one transaction or branch.
type unit struct {
	group     *xa.Group
	change    bag
	committed bool
}

// replayRows returns nil where the binlog does not say what the tables should hold.
func (x *index) replayRows(n *node, snap *snapshot) *replay {
	if x.Bank != nil || len(snap.Tables) == 0 || n.opening == nil || !snap.settled() {
		return nil
	}
	if n.binlog == nil || n.binlogDamaged || n.binlog.Partial {
		return nil
	}
	tables, leftOut, ok := replayableTables(n, snap)
	if !ok {
		return nil
	}

	r := &replay{
		applied:   map[xa.XID]maybe{},
		adopted:   map[xa.XID]*xa.Group{},
		unlogged:  content(tables, snap.Tables),
		leftOut:   leftOut,
		coversAll: len(tables) == len(snap.Tables) && len(tables) >= len(n.opening.Tables),
	}
	r.unlogged.add(content(tables, n.opening.Tables), -1)
	units := unitsOf(groupsBefore(n.binlog, snap.BinlogEnd), tables)
	for _, u := range units {
		if u.committed {
			r.unlogged.add(u.change, -1)
		}
	}
	for _, u := range slices.Backward(units) {
		r.account(u)
	}
	x.adopt(n, snap, r)
	return r
}

// account finds out whether the engine has a unit's rows, and takes what the unit explains out of the difference.
// The units must come newest first.
func (r *replay) account(u *unit) {
	applied := u.committed
	switch {
	case u.committed && r.unlogged.shows(u.change, -1):
		applied = false
		r.unlogged.add(u.change, 1)
	case !u.committed && r.unlogged.shows(u.change, 1):
		applied = true
		r.unlogged.add(u.change, -1)
	}

	xid := u.group.XID
	_, xidUsedAgain := r.applied[xid]
	switch {
	case !xid.IsZero() && !xidUsedAgain && len(u.change) == 0:
		r.applied[xid] = unsure
	case !xid.IsZero() && !xidUsedAgain:
		r.applied[xid] = known(applied)
	case u.committed && !applied:
		r.lost = append(r.lost, u.group)
	case applied && !u.committed:
		r.unlogged.add(u.change, 1) // no branch is left to report it for
	}
}

func unitsOf(groups []xa.Group, tables map[string]*xa.Table) []*unit {
	var units []*unit
	prepared := map[xa.XID]*unit{}
	for i := range groups {
		group := &groups[i]
		switch group.Verb {
		case xa.Commit, xa.Rollback:
			if u := prepared[group.XID]; u != nil {
				u.committed = group.Verb == xa.Commit
			}
			delete(prepared, group.XID)
		case xa.Prepare:
			prepared[group.XID] = &unit{group: group, change: changeOf(group, tables)}
			units = append(units, prepared[group.XID])
		case xa.OnePhase, xa.LocalCommit:
			units = append(units, &unit{group: group, change: changeOf(group, tables), committed: true})
		default:
			// This is DDL, or a group that ends in ROLLBACK, whose rows in transactional tables were never committed.
		}
	}
	return units
}

func changeOf(group *xa.Group, tables map[string]*xa.Table) bag {
	rows := bag{}
	for _, change := range group.Changes {
		table := tables[change.Table]
		if table == nil {
			continue
		}
		if change.Before != nil {
			rows.add(bag{rowText(table, change.Before): 1}, -1)
		}
		if change.After != nil {
			rows.add(bag{rowText(table, change.After): 1}, 1)
		}
	}
	return rows
}

// adopt deals with branches that the binlog does not name, as some servers log
// a commit as a plain transaction. It draws a link only where one branch alone fits.
func (x *index) adopt(n *node, snap *snapshot, r *replay) {
	if !n.isPrimary() {
		return
	}
	var nameless, listedUnwatched []xa.XID
	for xid, steps := range x.steps[n.shard.Name] {
		client := clientStateAt(steps, snap.At)
		named := n.branches.Timeline(xid).LastBefore(snap.BinlogEnd) != nil
		if !client.commitSent || client.empty || named {
			continue
		}
		if client.unwatched {
			if snap.listed[xid] {
				listedUnwatched = append(listedUnwatched, xid)
			}
			continue
		}
		nameless = append(nameless, xid)

		// Its prepare should have been logged by name. It was not, and the engine has nothing that the binlog lacks.
		rowsNowhere := r.coversAll && len(r.unlogged) == 0 && !x.intervened(n, xa.BinlogFilter)
		if client.prepareAcknowledged && n.shard.LogsPrepares && rowsNowhere {
			r.applied[xid] = no
		}
	}
	if len(nameless) == 0 {
		// Nobody saw what these wrote, but one that is still prepared after its commit can account for a lost group.
		nameless = listedUnwatched
	}
	if len(nameless) != 1 {
		return
	}

	xid := nameless[0]
	switch {
	case len(r.lost) == 1:
		r.adopted[xid] = r.lost[0]
		r.applied[xid] = no
		r.lost = nil
	case len(r.unlogged) > 0 && !snap.listed[xid]:
		r.applied[xid] = yes
		r.unlogged = nil
	}
}

// checkRows reports what the replay found and no branch accounts for.
func (j *judge) checkRows(n *node, snap *snapshot) {
	j.noteUnreplayed(n, snap)
	if snap.rows == nil {
		return
	}

	for _, group := range snap.rows.lost {
		logged := xa.Testimony{Says: describeGroup(group), Position: group.At}
		j.reportRows(n, snap, xa.CommitLoggedNotInEngine, group, logged, fmt.Sprintf("it lacks the changes logged at %s", group.At))
	}
	if len(snap.rows.unlogged) > 0 {
		logged := xa.Testimony{Says: fmt.Sprintf("no such change before %s", snap.BinlogEnd)}
		j.reportRows(n, snap, xa.CommitNotLogged, nil, logged, "it "+snap.rows.unlogged.String())
	}
}

// noteUnreplayed leaves a gap only where there is no replica. One replays what we cannot, and is held against its primary.
func (j *judge) noteUnreplayed(n *node, snap *snapshot) {
	if j.Bank != nil || len(snap.Tables) == 0 || len(n.shard.Replicas) > 0 || n.binlog == nil {
		return
	}
	const remedy = "; add a replica to have the rows checked"
	switch {
	case snap.rows == nil && n.binlog.Partial:
		j.gap(checkEngine, n.name, "the start of its binlog is gone"+remedy)
	case snap.rows == nil:
		j.gap(checkEngine, n.name, "its binlog holds statements or partial row images"+remedy)
	case len(snap.rows.leftOut) > 0:
		j.gap(checkEngine, n.name, "its binlog holds DDL or partial row images for "+xa.Printable(english.Some(snap.rows.leftOut))+remedy)
	}
}

// reportRows reports rows on which binlog and engine disagree. group is the one that logged them, or nil.
func (j *judge) reportRows(n *node, snap *snapshot, kind xa.Kind, group *xa.Group, logged xa.Testimony, engineSays string) {
	root := j.findRoot(func(root *symptom) bool {
		seenBefore := root.node == n && root.kind == kind && root.snapshot != snap
		// An earlier snapshot may have been able to tell which branch the group belongs to.
		sameGroup := group != nil && (root.branch.group == group || (root.node == n && !group.XID.IsZero() && root.xid == group.XID))
		return seenBefore || sameGroup || (root.node != n && root.explains(n))
	})

	logged.Witness = xa.BinlogWitness
	logged.Node = n.name
	logged.Conflict = true
	j.report(root, &symptom{
		kind:      kind,
		node:      n,
		snapshot:  snap,
		summary:   kind.Meaning() + ": " + engineSays,
		witnesses: []xa.Testimony{logged, {Witness: xa.EngineWitness, Node: n.name, Says: when(snap) + ": " + engineSays, Conflict: true}},
	})
}
