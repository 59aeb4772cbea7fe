package checker

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// use is one branch among several that had the same XID, one after the other.
type use struct {
	steps    []int // indexes into the round's steps
	transfer uint64
	// preparedAt is when its XA PREPARE was sent, or 0.
	preparedAt time.Duration
	alias      xa.XID
}

// separateReusedXIDs gives each use of a reused gtrid an alias, throughout a copy of the evidence. The checks can then take
// one gtrid for one transaction. Spider, for example, names a transaction after the session that runs it.
func (x *index) separateReusedXIDs() {
	x.Steps = slices.Clone(x.Steps)
	slices.SortStableFunc(x.Steps, bySending)
	reused := reusedGtrids(x.Steps)
	if len(reused) == 0 {
		return
	}

	x.Snapshots = slices.Clone(x.Snapshots)
	x.Binlogs = maps.Clone(x.Binlogs)
	for _, shard := range x.Shards {
		uses := x.usesOn(shard.Name, reused)
		for _, name := range shard.Nodes() {
			x.aliasBinlog(name, uses)
			x.aliasSnapshots(name, uses)
		}
	}
}

// reusedGtrids returns those that have served more than one transfer.
func reusedGtrids(steps []xa.Step) map[string]bool {
	first := map[string]uint64{}
	reused := map[string]bool{}
	for _, step := range steps {
		gtrid := step.XID.Gtrid
		switch {
		case step.Transfer == 0:
		case first[gtrid] == 0:
			first[gtrid] = step.Transfer
		case first[gtrid] != step.Transfer:
			reused[gtrid] = true
		}
	}
	return reused
}

// usesOn splits the steps of each reused XID on a shard at its starts, and renames them.
func (x *index) usesOn(shard string, reused map[string]bool) map[xa.XID][]*use {
	uses := map[xa.XID][]*use{}
	for i, step := range x.Steps {
		if step.Shard != shard || !reused[step.XID.Gtrid] {
			continue
		}
		starts := step.Verb == xa.Start && step.Outcome == xa.OK
		if starts || len(uses[step.XID]) == 0 {
			uses[step.XID] = append(uses[step.XID], new(use))
		}
		current := uses[step.XID][len(uses[step.XID])-1]
		current.steps = append(current.steps, i)
		current.transfer = max(current.transfer, step.Transfer)
		if step.Verb == xa.Prepare && mayHaveWorked(step) {
			current.preparedAt = step.Sent
		}
	}

	for xid, all := range uses {
		for number, u := range all {
			u.alias = xid
			u.alias.Gtrid += fmt.Sprintf(" (transfer %d)", u.transfer)
			if u.transfer == 0 {
				u.alias.Gtrid = fmt.Sprintf("%s (use %d on %s)", xid.Gtrid, number+1, shard)
			}
			x.realXIDs[u.alias] = xid
			for _, i := range u.steps {
				x.Steps[i].XID = u.alias
			}
		}
	}
	return uses
}

// aliasBinlog names a group after the transfer whose ledger row it has. A completion belongs to the group before it.
func (x *index) aliasBinlog(node string, uses map[xa.XID][]*use) {
	binlog, ok := x.Binlogs[node]
	if !ok {
		return
	}
	binlog.Groups = slices.Clone(binlog.Groups)
	x.Binlogs[node] = binlog

	latest := map[xa.XID]xa.XID{}
	for i := range binlog.Groups {
		group := &binlog.Groups[i]
		xid := group.XID
		if op := x.transferIn(group); op != nil {
			at := slices.IndexFunc(uses[xid], func(u *use) bool { return u.transfer == op.ID })
			if at >= 0 {
				latest[xid] = uses[xid][at].alias
			}
		}
		if alias, ok := latest[xid]; ok {
			group.XID = alias
		}
	}
}

// aliasSnapshots takes a listed branch for the last one that was sent XA PREPARE by then.
func (x *index) aliasSnapshots(node string, uses map[xa.XID][]*use) {
	for i := range x.Snapshots {
		snap := &x.Snapshots[i]
		if snap.Node != node {
			continue
		}
		snap.Prepared = slices.Clone(snap.Prepared)
		for at, xid := range snap.Prepared {
			for _, u := range uses[xid] {
				if u.preparedAt != 0 && u.preparedAt <= snap.At {
					snap.Prepared[at] = u.alias
				}
			}
		}
	}
}

// realXID undoes an alias.
func (x *index) realXID(xid xa.XID) xa.XID {
	if original, ok := x.realXIDs[xid]; ok {
		return original
	}
	return xid
}
