package checker

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// maybe is a fact that the evidence may leave open.
type maybe int

const (
	unsure maybe = iota
	yes
	no
)

func known(fact bool) maybe {
	if fact {
		return yes
	}
	return no
}

// branch is what all witnesses said about one branch, on one server, at one snapshot.
type branch struct {
	xid xa.XID

	// What its client says. On a replica, that is only whether it may be empty, and its XID reused.
	clientState

	// What the binlog says.
	group         *xa.Group // its last group before the snapshot, or nil
	binlogWhole   bool      // the binlog is at hand, and no damage hides a group
	unlogged      bool      // the binlog is whole and has no group of it
	expectPrepare bool      // a prepare would have been logged in the files at hand

	// What the engine says.
	listed  bool  // by XA RECOVER
	applied maybe // its rows are visible
}

func (b branch) logged(verb xa.Verb) bool { return b.group != nil && b.group.Verb == verb }
func (b branch) commitLogged() bool       { return b.group != nil && b.group.Verb.Commits() }

// branchRule is one way in which the witnesses of a branch can disagree.
type branchRule struct {
	kind     xa.Kind
	conflict []xa.Witness
	fits     func(branch) bool
}

var (
	binlogAndEngine      = []xa.Witness{xa.BinlogWitness, xa.EngineWitness}
	clientAndEngine      = []xa.Witness{xa.ClientWitness, xa.EngineWitness}
	coordinatorAndEngine = []xa.Witness{xa.CoordinatorWitness, xa.EngineWitness}
)

// branchRules is in the order of xa.Kinds. Where several fit a branch, the first is the root cause.
var branchRules = []branchRule{
	{xa.CommitLoggedStillPrepared, binlogAndEngine, func(b branch) bool {
		// With a reused XID, the logged completion may be that of the earlier branch.
		ofThisBranch := !b.reused || (b.commitSent && !b.empty)
		return b.commitLogged() && ofThisBranch && b.listed && b.binlogWhole
	}},
	{xa.RollbackLoggedStillPrepared, binlogAndEngine, func(b branch) bool {
		ofThisBranch := !b.reused || (b.rollbackSent && !b.empty)
		return b.logged(xa.Rollback) && ofThisBranch && b.listed && b.binlogWhole
	}},
	{xa.PrepareLoggedNotInEngine, binlogAndEngine, func(b branch) bool {
		// This holds for an empty branch too: a replica keeps its XID, even if XA RECOVER does not show it.
		return b.logged(xa.Prepare) && !b.listed && b.binlogWhole
	}},
	{xa.PreparedNotLogged, binlogAndEngine, func(b branch) bool {
		return b.listed && b.unlogged && b.expectPrepare && !b.empty
	}},
	{xa.CommitLoggedNotInEngine, binlogAndEngine, func(b branch) bool {
		return b.commitLogged() && b.applied == no && !b.listed
	}},
	{xa.CommitNotLogged, binlogAndEngine, func(b branch) bool {
		return b.applied == yes && !b.commitLogged() && b.binlogWhole
	}},
	{xa.PreparedLost, clientAndEngine, func(b branch) bool {
		mayHaveRolledBack := b.rollbackSent || b.logged(xa.Rollback)
		mayHaveCommitted := b.commitLogged() || b.applied == yes || (b.commitSent && b.applied == unsure)
		return b.prepareAcknowledged && !b.listed && !mayHaveRolledBack && !mayHaveCommitted && !b.empty
	}},
	{xa.CommitLost, clientAndEngine, func(b branch) bool {
		return b.commitAcknowledged && (b.applied == no || (b.listed && b.applied != yes)) && !b.empty
	}},
}

// branchAt gathers the evidence on one branch.
func (x *index) branchAt(n *node, snap *snapshot, xid xa.XID) branch {
	b := branch{
		xid:           xid,
		group:         n.branches.Timeline(xid).LastBefore(snap.BinlogEnd),
		binlogWhole:   n.binlog != nil && !n.binlogDamaged,
		expectPrepare: n.shard.LogsPrepares && n.binlog != nil && !n.binlog.Partial,
		listed:        snap.listed[xid],
	}
	// A promoted primary was still a replica in the snapshots that have an applier.
	steps := x.steps[n.shard.Name][xid]
	if n.isPrimary() && snap.Applier == nil {
		b.clientState = clientStateAt(steps, snap.At)
	} else if slices.ContainsFunc(steps, func(step xa.Step) bool { return step.Empty || step.Unwatched }) {
		// A replica may be at any of the branches that had this XID.
		b.empty = true
		b.reused = clientStateAt(steps, snap.At).reused
	}

	op := x.transferByGtrid[xid.Gtrid]
	switch {
	case op != nil && xid == x.xidOn(n.shard.Name, op):
		b.applied = known(len(snap.ledger[op.ID]) > 0)
	case snap.rows != nil:
		b.applied = snap.rows.applied[xid]
		if group := snap.rows.adopted[xid]; group != nil {
			b.group = group
		}
	}

	if n.isPrimary() && b.groupIsOfEarlierBranch() {
		b.group = nil
		b.applied = unsure
	}
	if b.unwatched && b.logged(xa.Prepare) && len(b.group.Changes) > 0 {
		b.unwatched = false
	}
	b.empty = b.empty || b.unwatched
	b.unlogged = b.binlogWhole && b.group == nil
	return b
}

// groupIsOfEarlierBranch reports whether the last group with a reused XID is a completion
// that this branch's client never asked for, and that the engine agrees with.
func (b branch) groupIsOfEarlierBranch() bool {
	switch {
	case !b.reused:
		return false
	case b.logged(xa.Rollback):
		return !b.rollbackSent && b.applied != yes
	case b.logged(xa.Commit):
		return (!b.commitSent || b.onePhase) && b.applied != no
	case b.logged(xa.OnePhase):
		return !b.onePhase && b.applied != no
	default:
		return false
	}
}

// branchesAt returns, in order, every branch that some witness mentions.
func (x *index) branchesAt(n *node, snap *snapshot) []xa.XID {
	xids := slices.Clone(snap.Prepared)
	xids = n.branches.AppendXIDs(xids)
	xids = slices.AppendSeq(xids, maps.Keys(x.steps[n.shard.Name]))
	for id := range snap.ledger {
		if op := x.transferByID[id]; op != nil {
			xids = append(xids, x.xidOn(n.shard.Name, op))
		}
	}
	slices.SortFunc(xids, xa.XID.Compare)
	return slices.Compact(xids)
}

// checkBranches holds a server's binlog, engine and clients against each other at each snapshot.
func (j *judge) checkBranches(n *node) {
	j.noteMissingEvidence(n)

	rootByXID := map[xa.XID]*symptom{} // the root cause of each branch's first symptom on this node
	for _, snap := range n.snapshots {
		j.checkAcceptedAnswers(n, snap.At)
		if !snap.settled() {
			continue
		}
		if n.binlog != nil {
			j.ran(checkEngine)
		}
		if len(j.Steps) > 0 {
			j.ran(checkPromises)
		}
		for _, xid := range j.branchesAt(n, snap) {
			j.applyBranchRules(n, snap, xid, rootByXID)
		}
		j.checkRows(n, snap)
	}
}

func (j *judge) noteMissingEvidence(n *node) {
	binlogOptional := !n.isPrimary() && (j.Audit != nil || j.intervened(n, xa.ReplicaUnlogged))
	switch {
	case n.final == nil:
		j.gap(checkEngine, n.name, "its prepared branches and data at the end are unknown")
	case j.intervened(n, xa.BinlogReset):
		j.gap(checkEngine, n.name, "the script has reset its binlog")
	case n.binlog == nil && !binlogOptional:
		j.gap(checkEngine, n.name, "its binlog is missing")
	case n.binlogDamaged:
		j.gap(checkEngine, n.name, "part of its binlog cannot be read")
	}
}

// applyBranchRules reports each rule that fits a branch. What explains it is an
// earlier symptom of the branch on this node, or else one upstream of it.
func (j *judge) applyBranchRules(n *node, snap *snapshot, xid xa.XID, rootByXID map[xa.XID]*symptom) {
	b := j.branchAt(n, snap, xid)
	j.noteUnwatched(n, b)
	for _, rule := range branchRules {
		if !rule.fits(b) || j.excused(n, b, rule.kind) {
			continue
		}
		root := rootByXID[xid]
		if root == nil {
			root = j.rootAbove(n, xid)
		}
		if root == nil {
			root = j.acceptedOn(n, xid)
		}
		rootByXID[xid] = j.report(root, &symptom{
			kind:     rule.kind,
			node:     n,
			summary:  fmt.Sprintf("%s: %s", xid, rule.kind.Meaning()),
			snapshot: snap,
			xid:      xid,
			branch:   b,
			conflict: rule.conflict,
		})
	}
}

// noteUnwatched leaves a gap where a rule would fit a branch, had it been seen to write.
func (j *judge) noteUnwatched(n *node, b branch) {
	if !b.unwatched {
		return
	}
	written := b
	written.empty = false
	for _, rule := range branchRules {
		if rule.fits(written) && !rule.fits(b) {
			reason := fmt.Sprintf("it could not be seen whether %s wrote anything; if it did, %s", b.xid, rule.kind.Meaning())
			j.gap(CheckOf(rule.kind), n.name, reason)
			return
		}
	}
}
