package checker

// In an audit, nothing held the servers still, and the binlog and XA RECOVER may
// have been saved minutes apart. This file decides when a disagreement between
// them has an innocent explanation, and so is a gap and not a finding.

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// The innocent explanations of a disagreement. In each, %s stands for the branches concerned.
const (
	doubtMoments = "XA RECOVER and the binlog differ on %s, and no crash explains it. They may have been saved at different moments: " +
		"save them again while nothing runs, or audit the live servers"
	doubtStalled = "XA RECOVER and the binlog differ on %s, but a stalled XA statement may be the cause " +
		"(one was running, or the user lacks PROCESS to see that none was)"
	doubtMissing = "%s: prepared in the binlog and not in XA RECOVER, but the completion may be in the part of the binlog that is missing"
	doubtReplica = "%s: prepared in the binlog and not in XA RECOVER, but a replica has logged the completion, " +
		"so this copy of the binlog may be older"
	doubtEmpty  = "%s: prepared and not in the binlog, but this server does not log a branch that wrote nothing"
	doubtPurged = "%s: prepared, and the binlog files at hand have no prepare, which may be in one that is missing"
	doubtOld    = "%s: prepared, and this server version does not log prepares"
	doubtOrphan = "%s: prepared here, and unknown to the primary's XA RECOVER and to its binlog files at hand"

	noDoubt = ""
)

// excused reports whether an audit's evidence falls short of proving a disagreement.
func (j *judge) excused(n *node, b branch, kind xa.Kind) bool {
	if j.Audit == nil {
		return false
	}
	return j.expectedToDiffer(n, b.xid) || j.doubt(n, b, kind) != noDoubt
}

// expectedToDiffer reports whether a branch was in flight, or was repaired outside the binlog. Neither is worth a gap.
func (j *judge) expectedToDiffer(n *node, xid xa.XID) bool {
	return n.branches.InFlight(xid) || slices.Contains(j.coverage(n).Closed, xid)
}

// doubt returns what, other than a bug, would explain a disagreement between binlog and engine.
//
// Two things can rule out that the branch simply moved on between the two readings.
// One is a crash: XA RECOVER is taken to be from after the last one, so it must agree
// with what was logged before it. The other is a live audit, which saw the branch stand still.
func (j *judge) doubt(n *node, b branch, kind xa.Kind) string {
	coverage := j.coverage(n)
	if kind == xa.PrepareLoggedNotInEngine {
		if coverage.Cut || b.group.At.Compare(coverage.Hole) < 0 {
			return doubtMissing
		}
		if n.isPrimary() && n.branches.CompletedOnReplica(b.xid) {
			return doubtReplica
		}
	}

	logged := b.group != nil
	idleSinceCrash := coverage.Crash != xa.Position{} && !coverage.Busy
	switch {
	case logged && b.group.At.Compare(coverage.Crash) < 0:
		return noDoubt
	case !logged && coverage.Cut:
		return doubtPurged
	case !logged && idleSinceCrash:
		return noDoubt
	case !logged && coverage.SkipsEmpty:
		return doubtEmpty
	case coverage.Watch == nil || !n.isPrimary():
		return doubtMoments
	case !coverage.Watch.Prompt:
		return doubtStalled
	default:
		return noDoubt
	}
}

// noteDoubts makes a gap of the branches on a primary that could be neither cleared nor found wrong.
func (j *judge) noteDoubts(n *node) {
	if n.final == nil || n.binlog == nil {
		return
	}
	doubts := map[string][]xa.XID{}
	for _, xid := range j.branchesAt(n, n.final) {
		if j.expectedToDiffer(n, xid) {
			continue
		}
		if doubt := j.doubtAbout(n, j.branchAt(n, n.final, xid)); doubt != noDoubt {
			doubts[doubt] = append(doubts[doubt], xid)
		}
	}
	for _, doubt := range slices.Sorted(maps.Keys(doubts)) {
		j.gap(checkEngine, n.name, fmt.Sprintf(doubt, english.Some(texts(doubts[doubt]))))
	}
}

// doubtAbout returns the doubt about the first rule that fits a branch. A listed branch
// without a prepare fits no rule if none was to be expected, and is in doubt all the same.
func (j *judge) doubtAbout(n *node, b branch) string {
	for _, rule := range branchRules {
		if rule.fits(b) {
			return j.doubt(n, b, rule.kind)
		}
	}
	switch {
	case b.listed && b.unlogged && n.shard.LogsPrepares:
		return doubtPurged
	case b.listed && b.unlogged:
		return doubtOld
	default:
		return noDoubt
	}
}
