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
				j.report(j.rootOf[xid.Gtrid], &symptom{
					kind: xa.AtomicityBroken, node: n, xid: xid, view: n.final, branch: b, blame: blame,
					between: [2]xa.Witness{xa.CoordinatorWitness, xa.EngineWitness}, summary: fmt.Sprintf("%s: %s", xid, problem),
				})
			}
			if b.listed && j.Recovered {
				j.report(j.rootOf[xid.Gtrid], &symptom{
					kind: xa.DanglingBranch, node: n, xid: xid, view: n.final, branch: b, blame: j.blameDangling(xid),
					between: [2]xa.Witness{xa.CoordinatorWitness, xa.EngineWitness}, summary: fmt.Sprintf("%s: %s", xid, xa.DanglingBranch.Meaning()),
				})
			}
		}
	}
}

// againstDecision says how a branch's end contradicts its transaction's, if it does.
func (j *judge) againstDecision(n *node, b branch) (problem string, blame xa.Blame) {
	committed := b.applied == yes || b.commitLogged()
	decision, decided := j.decisions[b.xid.Gtrid]
	op := j.transfers[b.xid.Gtrid]
	blameFor := func(ordered, logged bool) xa.Blame {
		switch {
		case ordered, logged && j.Proxy != nil:
			return xa.BlameCoordinator
		case logged:
			return xa.BlameUnknown // the server logged a statement that the coordinator never sent
		default:
			return xa.BlameServer
		}
	}
	switch {
	case b.committed && b.rolledBack:
		return "both its commit and its rollback were acknowledged", xa.BlameServer
	case decided && decision.Commit:
		if !b.listed && (b.applied == no || b.logged(xa.Rollback)) {
			return "the decision was to commit, but this branch did not", blameFor(b.rollbackSent, b.logged(xa.Rollback))
		}
	case !committed, b.reused:
	case decided:
		return "the decision was to roll back, but this branch committed", blameFor(b.commitSent, b.commitLogged())
	case op != nil && j.Proxy == nil && j.twoPhase(op):
		return "it committed, though the coordinator's log has no decision to commit", blameFor(b.commitSent, b.commitLogged())
	case op != nil && op.Outcome == xa.Failed, b.rolledBack && !b.commitSent:
		return fmt.Sprintf("it was aborted, yet %s has its writes", n.name), blameFor(j.Proxy != nil, false)
	}
	return "", ""
}

func (j *judge) twoPhase(op *xa.Op) bool {
	shards := shardsOf(op)
	return len(shards) != 1 || slices.ContainsFunc(j.steps[shards[0]][op.XID], func(step xa.Step) bool { return step.Verb == xa.Prepare })
}

func (j *judge) blameDangling(xid xa.XID) xa.Blame {
	switch {
	case j.transfers[xid.Gtrid] == nil:
		return xa.BlameUnknown
	case j.Unfinished == "":
		return xa.BlameCoordinator // it took its recovery for complete
	default:
		return xa.BlameServer
	}
}
