package checker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// checkForeign applies the rules for a cluster that xachaos did not drive.
func (j *judge) checkForeign() {
	if j.Audit == nil {
		return
	}
	for _, n := range j.nodes {
		if n.isPrimary() {
			j.noteDoubts(n)
			continue
		}
		if n.binlog == nil && n.final != nil { // a replica's binlog is optional
			j.gaps = slices.DeleteFunc(j.gaps, func(gap xa.Gap) bool { return gap.Check == checkEngine && gap.Node == n.name })
		}
		j.checkHeld(n)
		j.checkEndings(n)
	}
	j.checkSplits()
	for _, root := range j.roots {
		// The crash was in a later file than the group's.
		if group, crash := root.branch.group, j.Audit.Nodes[root.node.name].Crash; group != nil && filesBetween(root.node, group.At, crash) > 0 {
			root.traits = append(root.traits, "rotated")
		}
	}
}

// excused reports whether an audit's evidence falls short of proving a disagreement.
func (j *judge) excused(n *node, b branch, kind xa.Kind) bool {
	if j.Audit == nil {
		return false
	}
	return j.inFlight(n, b.xid) || slices.Contains(j.Audit.Nodes[n.name].Closed, b.xid) || j.doubt(n, b, kind) != ""
}

// inFlight reports whether a live audit saw a branch move.
func (j *judge) inFlight(n *node, xid xa.XID) bool {
	watch, last := j.Audit.Nodes[n.name].Watch, lastGroup(n, xid)
	return watch != nil && (slices.Contains(watch.Changed, xid) || (last != nil && last.At.Compare(watch.From) >= 0))
}

func lastGroup(n *node, xid xa.XID) *xa.Group {
	if groups := n.timelines[xid]; len(groups) > 0 {
		return groups[len(groups)-1]
	}
	return nil
}

// The innocent explanations of a disagreement. Each follows the branches that it concerns.
const (
	doubtMoments = "XA RECOVER and the binlog differ on %s, and no crash explains it. They may have been saved at different moments: " +
		"save them again while nothing runs, or audit the live servers"
	doubtStalled = "XA RECOVER and the binlog differ on %s, but a stalled XA statement may be the cause " +
		"(one was running, or the user lacks PROCESS to see that none was)"
	doubtMissing = "%s: prepared in the binlog and not in XA RECOVER, but the completion may be in the part of the binlog that is missing"
	doubtReplica = "%s: prepared in the binlog and not in XA RECOVER, but a replica has logged the completion, so this copy of the binlog may be older"
	doubtEmpty   = "%s: prepared and not in the binlog, but this server does not log a branch that wrote nothing"
	doubtPurged  = "%s: prepared, and the binlog files at hand have no prepare, which may be in one that is missing"
	doubtOld     = "%s: prepared, and this server version does not log prepares"
	doubtOrphan  = "%s: prepared here, and unknown to the primary's XA RECOVER and to its binlog files at hand"
)

// doubt returns what, other than a bug, would explain a disagreement between binlog and engine, or "".
// XA RECOVER is taken to be from after the last crash: only what was logged before that cannot have been moving.
func (j *judge) doubt(n *node, b branch, kind xa.Kind) string {
	c := j.Audit.Nodes[n.name]
	if kind == xa.PrepareLoggedNotInEngine {
		if c.Cut || b.group.At.Compare(c.Hole) < 0 {
			return doubtMissing
		}
		if n.isPrimary() && j.replicaFinished(n, b.xid) {
			return doubtReplica
		}
	}
	crashed := c.Crash != xa.Position{}
	switch {
	case b.group == nil && c.Cut:
		return doubtPurged
	case b.group == nil && crashed && !c.Busy, b.group != nil && b.group.At.Compare(c.Crash) < 0:
		return ""
	case b.group == nil && c.SkipsEmpty:
		return doubtEmpty
	case c.Watch == nil || !n.isPrimary():
		return doubtMoments
	case !c.Watch.Prompt:
		return doubtStalled
	default:
		return ""
	}
}

func (j *judge) replicaFinished(primary *node, xid xa.XID) bool {
	return !reused(primary, xid) && slices.ContainsFunc(primary.shard.Replicas, func(name string) bool {
		last := lastGroup(j.nodeNamed(name), xid)
		return last != nil && last.Verb != xa.Prepare
	})
}

// reused reports whether an XID named more than one branch on a server.
func reused(n *node, xid xa.XID) bool {
	groups := n.timelines[xid]
	return len(groups) > 1 && slices.ContainsFunc(groups[1:], func(g *xa.Group) bool { return g.Verb == xa.Prepare || g.Verb == xa.OnePhase })
}

// noteDoubts makes a gap of each branch on a primary that could be neither cleared nor found wrong.
func (j *judge) noteDoubts(n *node) {
	if n.final == nil || n.binlog == nil {
		return
	}
	doubts := map[string][]xa.XID{}
	for _, xid := range j.branchesAt(n, n.final) {
		if j.inFlight(n, xid) || slices.Contains(j.Audit.Nodes[n.name].Closed, xid) {
			continue
		}
		b, doubt := j.branchAt(n, n.final, xid), ""
		switch i := slices.IndexFunc(branchRules, func(rule branchRule) bool { return rule.fits(b) }); {
		case i >= 0:
			doubt = j.doubt(n, b, branchRules[i].kind)
		case b.listed && b.unlogged && n.shard.LogsPrepares:
			doubt = doubtPurged
		case b.listed && b.unlogged:
			doubt = doubtOld
		}
		if doubt != "" {
			doubts[doubt] = append(doubts[doubt], xid)
		}
	}
	for _, doubt := range slices.Sorted(maps.Keys(doubts)) {
		j.gap(checkEngine, n.name, fmt.Sprintf(doubt, english.Some(texts(doubts[doubt]))))
	}
}

// checkHeld looks at the branches that a replica lists. It may lag by any amount, unless its position was read.
func (j *judge) checkHeld(n *node) {
	primary := j.primaries[n.shard.Name]
	if n.final == nil || primary.final == nil || primary.binlog == nil {
		return
	}
	j.ran(checkReplicas)
	j.noteHeld(n, primary)
	watch := j.Audit.Nodes[n.name].Watch
	var orphans []xa.XID
	for _, xid := range n.final.Prepared {
		if j.inFlight(n, xid) || j.inFlight(primary, xid) || j.rootOn(n, xid) != nil {
			continue
		}
		switch last := lastGroup(primary, xid); {
		case last == nil && !primary.final.listed[xid]:
			orphans = append(orphans, xid)
		case last != nil && last.Verb != xa.Prepare && watch != nil && watch.Prompt && last.At.Compare(watch.Applied) < 0:
			says := fmt.Sprintf("has applied its primary's binlog up to %s", watch.Applied)
			j.report(j.rootOn(primary, xid), &symptom{
				kind: xa.DanglingBranch, node: n, xid: xid, view: n.final, blame: xa.BlameUnknown, between: [2]xa.Witness{xa.EngineWitness},
				summary:   fmt.Sprintf("%s: the replica holds the branch, though it has passed its primary's %s", xid, describeGroup(last)),
				witnesses: []xa.Testimony{{Witness: xa.ApplierWitness, Node: n.name, Says: says, Conflict: true}},
			})
		}
	}
	if len(orphans) > 0 {
		j.gap(checkReplicas, n.name, fmt.Sprintf(doubtOrphan, english.Some(texts(orphans))))
	}
}

// ending returns the group that finished a branch, or nil if there is none or the XID was used again.
func ending(n *node, xid xa.XID) *xa.Group {
	if reused(n, xid) {
		return nil
	}
	i := slices.IndexFunc(n.timelines[xid], func(g *xa.Group) bool { return g.Verb != xa.Prepare })
	if i < 0 {
		return nil
	}
	return n.timelines[xid][i]
}

// checkEndings looks for a branch that a replica finished one way and its primary the other.
func (j *judge) checkEndings(n *node) {
	primary := j.primaries[n.shard.Name]
	for _, xid := range slices.SortedFunc(maps.Keys(n.timelines), xa.XID.Compare) {
		mine, theirs := ending(n, xid), ending(primary, xid)
		if mine == nil || theirs == nil || mine.Verb.Commits() == theirs.Verb.Commits() {
			continue
		}
		j.report(j.rootOn(primary, xid), &symptom{
			kind: xa.ReplicaDiverged, node: n, xid: xid, blame: xa.BlameUnknown, between: [2]xa.Witness{xa.BinlogWitness},
			summary: fmt.Sprintf("%s: the replica logged %s, and its primary %s", xid, describeGroup(mine), describeGroup(theirs)),
		})
	}
}

// end is how one branch of a transaction finished on a primary.
type end struct {
	node  *node
	group *xa.Group
}

// checkSplits looks for a transaction that one binlog commits and another rolls back. It needs no decision.
func (j *judge) checkSplits() {
	commits, rollbacks, ambiguous := map[xa.XID]end{}, map[xa.XID][]end{}, map[xa.XID]bool{}
	for _, n := range j.nodes {
		if !n.isPrimary() || n.binlog == nil {
			continue
		}
		j.ran(checkAtomicity)
		for _, xid := range slices.SortedFunc(maps.Keys(n.timelines), xa.XID.Compare) {
			global := xa.XID{Gtrid: xid.Gtrid, FormatID: xid.FormatID}
			ambiguous[global] = ambiguous[global] || reused(n, xid)
			switch group := ending(n, xid); {
			case group == nil:
			case group.Verb.Commits():
				commits[global] = cmp.Or(commits[global], end{n, group})
			default:
				rollbacks[global] = append(rollbacks[global], end{n, group})
			}
		}
	}
	for _, global := range slices.SortedFunc(maps.Keys(rollbacks), xa.XID.Compare) {
		if commit, split := commits[global]; split && !ambiguous[global] {
			j.reportSplit(commit, rollbacks[global])
		}
	}
}

// reportSplit names the branches that rolled back, unless a decision has already shown which side is wrong.
func (j *judge) reportSplit(commit end, rollbacks []end) {
	gtrid := commit.group.XID.Gtrid
	if root := j.rootOf[gtrid]; root != nil && root.kind == xa.AtomicityBroken {
		return
	}
	for _, rollback := range rollbacks {
		xid := rollback.group.XID
		s := &symptom{
			kind: xa.AtomicityBroken, node: rollback.node, xid: xid, blame: xa.BlameUnknown, between: [2]xa.Witness{xa.BinlogWitness},
			summary: fmt.Sprintf("%s: this branch rolled back, and the one on %s committed", xid, commit.node.name),
		}
		if other := commit.group.XID; other != xid {
			s.witnesses = []xa.Testimony{{
				Witness: xa.BinlogWitness, Node: commit.node.name, Position: commit.group.At, Conflict: true,
				Says: fmt.Sprintf("%s: %s", other, describeGroup(commit.group)),
			}}
		}
		j.report(j.rootOf[gtrid], s)
	}
}
