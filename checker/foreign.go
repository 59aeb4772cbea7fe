package checker

// This file has the rules for a cluster that xachaos did not drive. No client
// history exists there, so the binlogs are held against each other.

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// checkForeign does nothing unless the round is an audit's.
func (j *judge) checkForeign() {
	if j.Audit == nil {
		return
	}
	for _, n := range j.nodes {
		if n.isPrimary() {
			j.noteDoubts(n)
			j.checkOverdue(n)
			continue
		}
		j.checkHeld(n)
		j.checkEndings(n)
	}
	j.checkSplits()
	j.markRotated()
}

// checkOverdue reports the branches that have been prepared for longer than the audit allows.
func (j *judge) checkOverdue(n *node) {
	overdue := j.coverage(n).Overdue
	if n.final == nil {
		return
	}
	for _, xid := range slices.SortedFunc(maps.Keys(overdue), xa.XID.Compare) {
		j.report(j.rootOn(n, xid), &symptom{
			kind:     xa.DanglingBranch,
			node:     n,
			summary:  fmt.Sprintf("%s: %s", xid, overdue[xid]),
			blame:    xa.BlameUnknown,
			snapshot: n.final,
			xid:      xid,
			conflict: []xa.Witness{xa.EngineWitness},
		})
	}
}

// transactionOf names a branch's transaction. That is its gtrid, unless the audit knows better.
func (j *judge) transactionOf(xid xa.XID) string {
	if name, known := j.Audit.Transactions[xid]; known {
		return name
	}
	return xid.Gtrid
}

// markRotated gives the trait "rotated" to each root cause whose group lies in an earlier file than the one that the crash ended.
func (j *judge) markRotated() {
	for _, root := range j.roots {
		group := root.branch.group
		if group != nil && root.node.filesBetween(group.At, j.coverage(root.node).Crash) > 0 {
			root.traits = append(root.traits, "rotated")
		}
	}
}

// checkHeld looks at the branches that a replica lists. It may lag by any amount, unless its position was read.
func (j *judge) checkHeld(replica *node) {
	upstream := replica.upstream
	if replica.final == nil || upstream.final == nil || upstream.binlog == nil {
		return
	}
	j.ran(checkReplicas)
	j.reportHeldForEver(replica)

	var orphans []xa.XID
	for _, xid := range replica.final.Prepared {
		inFlight := replica.branches.InFlight(xid) || upstream.branches.InFlight(xid)
		if inFlight || j.rootOn(replica, xid) != nil {
			continue
		}
		timeline := upstream.branches.Timeline(xid)
		switch {
		case len(timeline) == 0 && !upstream.final.listed[xid]:
			orphans = append(orphans, xid)
		case timeline.Completed() && j.hasApplied(replica, timeline.Last()):
			j.reportPassedCompletion(replica, xid, timeline.Last())
		}
	}
	if len(orphans) > 0 {
		j.gap(checkReplicas, replica.name, fmt.Sprintf(doubtOrphan, english.Some(texts(orphans))))
	}
}

// hasApplied reports whether a live audit proved that a replica is past a group of its upstream's binlog.
func (j *judge) hasApplied(replica *node, group *xa.Group) bool {
	watch := j.coverage(replica).Watch
	return watch != nil && watch.Prompt && group.At.Compare(watch.Applied) < 0
}

// reportPassedCompletion reports a branch that a replica holds although it has applied the completion.
func (j *judge) reportPassedCompletion(replica *node, xid xa.XID, completion *xa.Group) {
	says := fmt.Sprintf("has applied its primary's binlog up to %s", j.coverage(replica).Watch.Applied)
	j.report(j.rootOn(replica.upstream, xid), &symptom{
		kind:      xa.DanglingBranch,
		node:      replica,
		summary:   fmt.Sprintf("%s: the replica holds the branch, though it has passed its primary's %s", xid, describeGroup(completion)),
		blame:     xa.BlameUnknown,
		snapshot:  replica.final,
		xid:       xid,
		conflict:  []xa.Witness{xa.EngineWitness},
		witnesses: []xa.Testimony{{Witness: xa.ApplierWitness, Node: replica.name, Says: says, Conflict: true}},
	})
}

// checkEndings looks for a branch that a replica finished one way and its upstream the other.
func (j *judge) checkEndings(replica *node) {
	for _, xid := range replica.branches.XIDs() {
		here := replica.branches.Timeline(xid).Ending()
		upstream := replica.upstream.branches.Timeline(xid).Ending()
		if here == nil || upstream == nil || here.Verb.Commits() == upstream.Verb.Commits() {
			continue
		}
		j.report(j.rootOn(replica.upstream, xid), &symptom{
			kind:     xa.ReplicaDiverged,
			node:     replica,
			summary:  fmt.Sprintf("%s: the replica logged %s, and its primary %s", xid, describeGroup(here), describeGroup(upstream)),
			blame:    xa.BlameUnknown,
			xid:      xid,
			conflict: []xa.Witness{xa.BinlogWitness},
		})
	}
}

// checkSplits looks for a transaction that one binlog commits and another rolls back. It needs no decision.
func (j *judge) checkSplits() {
	var primaries []*branchindex.Server
	for _, n := range j.nodes {
		if n.isPrimary() && n.binlog != nil {
			j.ran(checkAtomicity)
			primaries = append(primaries, n.branches)
		}
	}

	transactions := branchindex.NewTransactions(primaries, j.transactionOf)
	for _, global := range transactions.RolledBack() {
		t := transactions[global.Gtrid]
		commits := t.Commits.Endings(global.FormatID)
		if len(commits) > 0 && !t.ReusedIn(global.FormatID) {
			j.reportSplit(commits[0], t.Rollbacks.Endings(global.FormatID))
		}
	}
}

// reportSplit names the branches that rolled back, unless a decision has already shown which side is wrong.
func (j *judge) reportSplit(commit branchindex.Completion, rollbacks []branchindex.Completion) {
	gtrid := commit.XID.Gtrid
	if root := j.rootByGtrid[gtrid]; root != nil && root.kind == xa.AtomicityBroken {
		return
	}
	for _, rollback := range rollbacks {
		reported := j.rootOn(j.nodeNamed(rollback.Server.Name()), rollback.XID)
		if rollback.XID.Gtrid != gtrid && reported != nil && reported.kind == xa.AtomicityBroken {
			continue
		}
		s := &symptom{
			kind:     xa.AtomicityBroken,
			node:     j.nodeNamed(rollback.Server.Name()),
			summary:  fmt.Sprintf("%s: this branch rolled back, and the one on %s committed", rollback.XID, commit.Server.Name()),
			blame:    xa.BlameUnknown,
			xid:      rollback.XID,
			conflict: []xa.Witness{xa.BinlogWitness},
		}
		// A finding shows the testimonies on its own XID only, so a commit under another bqual must be added.
		if commit.XID != rollback.XID {
			s.witnesses = []xa.Testimony{{
				Witness:  xa.BinlogWitness,
				Node:     commit.Server.Name(),
				Says:     fmt.Sprintf("%s: %s", commit.XID, describeGroup(commit.Group)),
				Position: commit.At,
				Conflict: true,
			}}
		}
		j.report(j.rootByGtrid[gtrid], s)
	}
}
