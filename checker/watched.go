package checker

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// watched reports whether the coordinator is an app or a proxy of which every XA statement was seen.
func (x *index) watched() bool { return x.Proxy != nil && x.Proxy.Watched }

// checkWatched holds such a coordinator to what it sent and to what it told its clients. It runs after the
// checks of the servers, so that whatever follows from a server's bug is that bug's consequence.
func (j *judge) checkWatched() {
	if !j.watched() {
		return
	}
	for i := range j.Ops {
		if op := &j.Ops[i]; op.Type == xa.Transfer {
			j.ran(checkPromises)
			j.shareRoot(op)
			j.checkWatchedTransfer(op)
		}
	}

	for _, n := range j.nodes {
		if !n.isPrimary() || n.final == nil || !j.Recovered {
			continue
		}
		for _, xid := range n.final.Prepared {
			j.reportMistake(xa.DanglingBranch, n, xid, j.whyDangling(n.shard.Name, xid))
		}
	}
}

// shareRoot lets a symptom of one branch explain those of its siblings, whose gtrids may differ.
func (j *judge) shareRoot(op *xa.Op) {
	gtrids := []string{op.XID.Gtrid}
	for _, shard := range shardsOf(op) {
		gtrids = append(gtrids, j.xidOn(shard, op).Gtrid)
	}
	first := slices.IndexFunc(gtrids, func(gtrid string) bool { return j.rootByGtrid[gtrid] != nil })
	if first < 0 {
		return
	}
	root := j.rootByGtrid[gtrids[first]]
	for _, gtrid := range gtrids {
		if j.rootByGtrid[gtrid] == nil {
			j.rootByGtrid[gtrid] = root
		}
	}
}

func (j *judge) checkWatchedTransfer(op *xa.Op) {
	var applied, gone []*node
	for _, shard := range shardsOf(op) {
		n := j.primaries[shard]
		switch {
		case n.final == nil:
		case len(n.final.ledger[op.ID]) > 0:
			applied = append(applied, n)
		case !j.mayHold(n, op):
			gone = append(gone, n)
		}
	}

	switch {
	case len(gone) > 0 && len(applied) > 0:
		for _, n := range gone {
			j.reportMistake(xa.AtomicityBroken, n, j.xidOn(n.shard.Name, op), j.whyGone(n.shard.Name, op))
		}
	case len(gone) > 0 && op.Outcome == xa.OK:
		for _, n := range gone {
			j.reportMistake(xa.CommitLost, n, j.xidOn(n.shard.Name, op), j.whyNotCommitted(n.shard.Name, op))
		}
	case len(applied) > 0 && op.Outcome == xa.Failed:
		n := applied[0]
		j.reportMistake(xa.AtomicityBroken, n, j.xidOn(n.shard.Name, op), j.whyApplied(n.shard.Name, op))
	}
}

func (j *judge) reportMistake(kind xa.Kind, n *node, xid xa.XID, why diagnosis) {
	s := &symptom{
		kind:     kind,
		node:     n,
		summary:  fmt.Sprintf("%s: %s", xid, why.says),
		blame:    why.blame,
		snapshot: n.final,
		xid:      xid,
		branch:   j.branchAt(n, n.final, xid),
		conflict: coordinatorAndEngine,
	}
	if why.mistake != "" {
		s.traits = []string{mistakeTrait + string(why.mistake)}
	}

	root := j.rootByGtrid[xid.Gtrid]
	if root != nil && root.blame != xa.BlameCoordinator {
		// The coordinator could not have known better.
		s.summary = fmt.Sprintf("%s: %s", xid, kind.Meaning())
	}
	j.report(root, s)
	if op := j.transferByGtrid[xid.Gtrid]; op != nil {
		j.shareRoot(op)
	}
}
