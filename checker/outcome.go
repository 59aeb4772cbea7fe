package checker

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// checkOutcomes checks that, in the end, each transaction went one way everywhere.
func (j *judge) checkOutcomes() {
	for _, n := range j.nodes {
		if !n.isPrimary() || n.final == nil {
			continue
		}
		j.ran(checkAtomicity)
		for _, xid := range j.branchesAt(n, n.final) {
			b := j.branchAt(n, n.final, xid)
			if problem, blame := j.againstDecision(n, b); problem != "" {
				j.reportOutcome(xa.AtomicityBroken, n, b, problem, blame)
			}
			if b.listed && j.Recovered && !j.watched() {
				j.reportOutcome(xa.DanglingBranch, n, b, xa.DanglingBranch.Meaning(), j.blameDangling(xid))
			}
		}
	}
}

// reportOutcome reports how a branch ended. Any earlier symptom of its transaction explains it.
func (j *judge) reportOutcome(kind xa.Kind, n *node, b branch, problem string, blame xa.Blame) {
	j.report(j.rootByGtrid[b.xid.Gtrid], &symptom{
		kind:     kind,
		node:     n,
		summary:  fmt.Sprintf("%s: %s", b.xid, problem),
		blame:    blame,
		snapshot: n.final,
		xid:      b.xid,
		branch:   b,
		conflict: coordinatorAndEngine,
	})
}

// againstDecision says how a branch's end contradicts its transaction's. The problem is "" if it does not.
func (j *judge) againstDecision(n *node, b branch) (problem string, blame xa.Blame) {
	if b.commitAcknowledged && b.rollbackAcknowledged {
		return "both its commit and its rollback were acknowledged", xa.BlameServer
	}

	decision, decided := j.decisions[b.xid.Gtrid]
	if decided && decision.Commit {
		rolledBack := !b.listed && (b.applied == no || b.logged(xa.Rollback))
		if rolledBack {
			return "the decision was to commit, but this branch did not", j.blameEnding(b.rollbackSent, b.logged(xa.Rollback))
		}
		return "", ""
	}

	// There is no decision to commit, so only a commit can be wrong.
	// With a reused XID, the commit may be that of the earlier branch.
	committed := b.applied == yes || b.commitLogged()
	if !committed || b.reused {
		return "", ""
	}

	op := j.transferByGtrid[b.xid.Gtrid]
	aborted := (op != nil && op.Outcome == xa.Failed) || (b.rollbackAcknowledged && !b.commitSent)
	switch {
	case decided:
		return "the decision was to roll back, but this branch committed", j.blameEnding(b.commitSent, b.commitLogged())
	case op != nil && j.watched():
		return "", "" // checkWatched has held it against its client
	case op != nil && j.Proxy == nil && j.twoPhase(op):
		return "it committed, though the coordinator's log has no decision to commit", j.blameEnding(b.commitSent, b.commitLogged())
	case aborted:
		blame = xa.BlameServer
		if j.Proxy != nil {
			blame = xa.BlameCoordinator
		}
		return fmt.Sprintf("it was aborted, yet %s has its writes", n.name), blame
	default:
		return "", ""
	}
}

// blameEnding says whose fault a wrong commit or rollback is, given whether the
// coordinator is known to have sent the statement, and whether the server logged it.
func (j *judge) blameEnding(sent, logged bool) xa.Blame {
	switch {
	case sent:
		return xa.BlameCoordinator
	case logged && j.Proxy != nil:
		return xa.BlameCoordinator // what a proxy sends is seen only in the binlog
	case logged:
		return xa.BlameUnknown // the server logged a statement that the coordinator never sent
	default:
		return xa.BlameServer
	}
}

// twoPhase reports whether a transfer needed a decision: it spans shards, or its one branch was prepared.
func (j *judge) twoPhase(op *xa.Op) bool {
	shards := shardsOf(op)
	if len(shards) != 1 {
		return true
	}
	return slices.ContainsFunc(j.steps[shards[0]][op.XID], func(step xa.Step) bool { return step.Verb == xa.Prepare })
}

func (j *judge) blameDangling(xid xa.XID) xa.Blame {
	switch {
	case j.transferByGtrid[xid.Gtrid] == nil:
		return xa.BlameUnknown
	case j.Unfinished == "":
		return xa.BlameCoordinator // it took its recovery for complete
	default:
		return xa.BlameServer
	}
}
