package checker

import (
	"fmt"
	"maps"
	"slices"
	"time"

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
	told
	xid xa.XID
	// group is its last binlog group, or nil.
	group *xa.Group
	// unlogged is set if the binlog is whole and has no group of it.
	unlogged bool
	// expectPrepare is set if a prepare would have been logged in the files at hand.
	expectPrepare bool
	// binlogWhole is set if nothing hides a later group.
	binlogWhole bool
	listed      bool  // by XA RECOVER
	applied     maybe // its rows are visible
}

// told is what a branch's client sent, and was told, since the branch began.
type told struct {
	prepared, committed, rolledBack bool // acknowledged
	commitSent, rollbackSent        bool // and not refused
	onePhase                        bool
	empty                           bool
	reused                          bool // an earlier branch had the same XID
	last                            xa.Verb
}

func toldBy(steps []xa.Step, at time.Duration) told {
	var t told
	for i, step := range steps {
		if step.Sent > at || step.Outcome == xa.Failed {
			continue
		}
		if step.Verb == xa.Start {
			t = told{reused: i > 0}
			continue
		}
		acknowledged := step.Outcome == xa.OK && step.Done <= at
		if acknowledged && step.Verb != xa.End {
			t.last = step.Verb
		}
		t.empty = t.empty || step.Empty
		t.onePhase = t.onePhase || step.Verb == xa.OnePhase
		switch {
		case step.Verb == xa.Prepare:
			t.prepared = t.prepared || acknowledged
		case step.Verb == xa.Rollback:
			t.rollbackSent, t.rolledBack = true, t.rolledBack || acknowledged
		case step.Verb.Commits():
			t.commitSent, t.committed = true, t.committed || acknowledged
		}
	}
	return t
}

func (b branch) logged(verb xa.Verb) bool { return b.group != nil && b.group.Verb == verb }
func (b branch) commitLogged() bool       { return b.group != nil && b.group.Verb.Commits() }

// branchRule is one way in which the witnesses of a branch can disagree.
type branchRule struct {
	kind    xa.Kind
	between [2]xa.Witness
	fits    func(branch) bool
}

var (
	binlogAndEngine = [2]xa.Witness{xa.BinlogWitness, xa.EngineWitness}
	clientAndEngine = [2]xa.Witness{xa.ClientWitness, xa.EngineWitness}
)

// branchRules is in the order of xa.Kinds.
var branchRules = []branchRule{
	{xa.CommitLoggedStillPrepared, binlogAndEngine, func(b branch) bool {
		return b.commitLogged() && b.listed && b.binlogWhole && (!b.reused || b.commitSent)
	}},
	{xa.RollbackLoggedStillPrepared, binlogAndEngine, func(b branch) bool {
		return b.logged(xa.Rollback) && b.listed && b.binlogWhole && (!b.reused || b.rollbackSent)
	}},
	{xa.PrepareLoggedNotInEngine, binlogAndEngine, func(b branch) bool {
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
		finished := b.rollbackSent || b.logged(xa.Rollback) || b.commitLogged() || b.applied == yes || (b.commitSent && b.applied == unsure)
		return b.prepared && !b.listed && !finished && !b.empty
	}},
	{xa.CommitLost, clientAndEngine, func(b branch) bool {
		return b.committed && (b.applied == no || b.listed) && !b.empty
	}},
}

// branchAt gathers the evidence on one branch.
func (s *story) branchAt(n *node, v *view, xid xa.XID) branch {
	b := branch{xid: xid, listed: v.listed[xid], binlogWhole: n.binlog != nil && !n.unread}
	if n.isPrimary() && v.Applier == nil {
		b.told = toldBy(s.steps[n.shard.Name][xid], v.At)
	}
	for _, group := range n.timelines[xid] {
		if group.At.Compare(v.BinlogEnd) < 0 {
			b.group = group
		}
	}
	if op := s.transfers[xid.Gtrid]; op != nil && xid == s.xidOn(n.shard.Name, op) {
		b.applied = known(len(v.ledger[op.ID]) > 0)
	} else if v.rows != nil {
		b.applied = v.rows.applied[xid]
		if group := v.rows.adopted[xid]; group != nil {
			b.group = group
		}
	}
	b.unlogged = b.binlogWhole && b.group == nil
	b.expectPrepare = n.shard.LogsPrepares && n.binlog != nil && !n.binlog.Partial
	return b
}

// branchesAt returns, in order, every branch that some witness mentions.
func (s *story) branchesAt(n *node, v *view) []xa.XID {
	xids := slices.Clone(v.Prepared)
	xids = slices.AppendSeq(xids, maps.Keys(n.timelines))
	xids = slices.AppendSeq(xids, maps.Keys(s.steps[n.shard.Name]))
	for id := range v.ledger {
		if op := s.byID[id]; op != nil {
			xids = append(xids, s.xidOn(n.shard.Name, op))
		}
	}
	slices.SortFunc(xids, xa.XID.Compare)
	return slices.Compact(xids)
}

// checkBranches holds a server's binlog, engine and clients against each other at each snapshot.
func (j *judge) checkBranches(n *node) {
	switch {
	case n.final == nil:
		j.gap(checkEngine, n.name, "its prepared branches and data at the end are unknown")
	case n.binlog == nil:
		j.gap(checkEngine, n.name, "its binlog is missing")
	case n.unread:
		j.gap(checkEngine, n.name, "part of its binlog cannot be read")
	}
	roots := map[xa.XID]*symptom{}
	for _, v := range n.snapshots {
		if !v.settled() {
			continue
		}
		if n.binlog != nil {
			j.ran(checkEngine)
		}
		if len(j.Steps) > 0 {
			j.ran(checkPromises)
		}
		for _, xid := range j.branchesAt(n, v) {
			b := j.branchAt(n, v, xid)
			for _, rule := range branchRules {
				if !rule.fits(b) || j.excused(n, b, rule.kind) {
					continue
				}
				root := roots[xid]
				if root == nil && !n.isPrimary() {
					root = j.rootOn(j.primaries[n.shard.Name], xid)
				}
				roots[xid] = j.report(root, &symptom{
					kind: rule.kind, node: n, xid: xid, view: v, branch: b, between: rule.between,
					summary: fmt.Sprintf("%s: %s", xid, rule.kind.Meaning()),
				})
			}
		}
		j.checkRows(n, v)
	}
}
