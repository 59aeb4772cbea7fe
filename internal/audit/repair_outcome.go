package audit

import (
	"fmt"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// outcome is how a transaction is to end, and why.
type outcome struct {
	action  results.Action
	reason  string
	caution string
}

func cannotTell(reason string) outcome { return outcome{action: results.CannotTell, reason: reason} }

func actionOf(commit bool) results.Action {
	if commit {
		return results.Commit
	}
	return results.RollBack
}

// outcome says which way a branch's transaction must end. It takes the best evidence that there is:
//
//  1. how another branch has ended, which cannot be undone;
//  2. what the coordinator decided, or set out to do;
//  3. the silence of a coordinator that presumes abort;
//  4. that a branch is lost, if no branch can have committed.
//
// Where the best evidence contradicts itself, or there is none, it cannot tell.
func (a *adviser) outcome(xid xa.XID) outcome {
	t := a.transactionOf(xid)
	ended := a.completions[a.nameOf(xid)]
	commit, committed := ended.Commits.First(xid.FormatID)
	rollback, rolledBack := ended.Rollbacks.First(xid.FormatID)
	switch {
	case t.several:
		return cannotTell("its gtrid has named more than one transaction, so no other witness can be matched to it")
	case t.mayBeSeveral:
		return outcomeOfMaybeReused(t, committed, rolledBack)
	case committed && rolledBack:
		return cannotTell(fmt.Sprintf("the transaction is already split: %s, and %s", commit, rollback))
	case committed:
		return outcomeOfEnded(t, commit)
	case rolledBack:
		return outcomeOfEnded(t, rollback)
	default:
		return a.outcomeOfUnended(t, xid)
	}
}

// outcomeOfMaybeReused takes nothing from other branches, which may be another transaction's.
// It follows the coordinator's log if none of them has gone the other way.
func outcomeOfMaybeReused(t *transaction, committed, rolledBack bool) outcome {
	decision, decided := t.decision()
	contradicted := (decision.Commit && rolledBack) || (!decision.Commit && committed)
	switch {
	case decided && decision.Presumed && !contradicted:
		return presumedAbort(decision)
	case decided && !contradicted:
		return outcome{action: actionOf(decision.Commit), reason: decision.String()}
	default:
		return cannotTell("its XID may have named an earlier transaction too, as Spider's do, so other branches prove nothing: " +
			"look up the decision, or " + nameTheManager)
	}
}

// outcomeOfEnded is for a transaction of which a branch has ended. The others follow it,
// unless it went against a recorded decision, which leaves no right answer.
func outcomeOfEnded(t *transaction, ended branchindex.Completion) outcome {
	committed := ended.Verb.Commits()
	if decision, contradicted := t.decidedAgainst(committed); contradicted {
		return cannotTell(fmt.Sprintf("%s, but %s", decision, ended))
	}
	return outcome{action: actionOf(committed), reason: "another branch has ended: " + ended.String()}
}

// outcomeOfUnended is for a transaction of which no branch is known to have ended.
func (a *adviser) outcomeOfUnended(t *transaction, xid xa.XID) outcome {
	decision, decided := t.decision()
	lostOn, lost := a.lostOn[a.nameOf(xid)]
	commitElsewhere := a.commitUnderAnotherName(xid)
	switch {
	case decided && !decision.Presumed:
		return outcome{action: actionOf(decision.Commit), reason: decision.String()}
	case commitElsewhere != "":
		return cannotTell(commitElsewhere)
	case decided:
		return presumedAbort(decision)
	case len(t.decisions) > 0:
		return cannotTell("the coordinator's log has both a commit and a rollback for it, and no branch has ended")
	case a.rule.Manager(xid) == xidshape.Flink:
		return cannotTell("only Flink knows whether its checkpoint was completed: commit it if so, or let the job recover it")
	case lost && a.siblingsMayBeHidden(t):
		return cannotTell("no gtrid is seen on two primaries, so its other branches may have other gtrids: " + nameTheManager)
	case lost && a.anyCommitWouldShow(t):
		return outcome{
			action:  results.RollBack,
			reason:  fmt.Sprintf("%s has lost its branch, no branch has committed, and no decision to commit is at hand", lostOn),
			caution: "This holds only if the evidence has every server, and every other resource, that took part.",
		}
	case len(a.Logs) > 0:
		return cannotTell("no branch has ended, and the coordinator's log has no decision, which does not prove a rollback")
	default:
		return cannotTell("no branch has ended, and there is no coordinator log: look up the decision")
	}
}

func presumedAbort(silence Decision) outcome {
	return outcome{
		action:  results.RollBack,
		reason:  silence.Where + " has no decision to commit, and its coordinator presumes abort",
		caution: "This holds only if the coordinator has stopped, and the log is whole and was saved after that.",
	}
}

// siblingsMayBeHidden reports whether nothing shows that the branches of a transaction have one name.
func (a *adviser) siblingsMayBeHidden(t *transaction) bool {
	ruleIsGiven := a.Manager != "" || a.Pattern != "" || a.rule.Manager(t.xids[0]) != ""
	return a.Unshared && !ruleIsGiven && a.primariesKnowing(t) < 2
}

func (a *adviser) primariesKnowing(t *transaction) (count int) {
	for _, primary := range a.primaries {
		if primary.knows(t) {
			count++
		}
	}
	return count
}

// anyCommitWouldShow reports whether the evidence is whole enough to prove that no branch of a transaction has committed.
func (a *adviser) anyCommitWouldShow(t *transaction) bool {
	if a.Incomplete {
		return false
	}
	for _, primary := range a.primaries {
		if !primary.wouldShowCommit(t) {
			return false
		}
	}
	return true
}

// outcomeWithoutPrepare is outcome for a branch that a primary holds and may never have logged as prepared.
//
// Some servers log a one-phase commit as a plain transaction, without its XID, and a crash
// can bring it back as prepared. To roll it back would then undo a commit that the replicas
// have. A recorded decision, or a branch on another shard, rules a one-phase commit out.
func (a *adviser) outcomeWithoutPrepare(primary *server, xid xa.XID) outcome {
	release := primary.release()
	logsOnePhaseAsPlain := release.Product == dialect.MariaDB || !release.LogsPrepares()
	t := a.transactionOf(xid)
	decision, decided := t.decision()
	recorded := decided && !decision.Presumed
	if logsOnePhaseAsPlain && !recorded && a.primariesKnowing(t) < 2 && !primary.empty[xid] {
		return cannotTell("it may be a one-phase commit, which this server logs as a plain transaction: " +
			"commit it if the binlog or a replica has its rows, else roll it back")
	}
	return a.outcome(xid)
}
