package audit

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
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
	t := a.transactions[xid.Gtrid]
	commit, committed := t.Commits.First(xid.FormatID)
	rollback, rolledBack := t.Rollbacks.First(xid.FormatID)
	switch {
	case t.Reused():
		return cannotTell("its gtrid has named more than one transaction, so no other witness can be matched to it")
	case committed && rolledBack:
		return cannotTell(fmt.Sprintf("the transaction is already split: %s, and %s", commit, rollback))
	case committed:
		return a.outcomeOfEnded(commit)
	case rolledBack:
		return a.outcomeOfEnded(rollback)
	default:
		return a.outcomeOfUnended(xid.Gtrid)
	}
}

// outcomeOfEnded is for a transaction of which a branch has ended. The others follow it,
// unless it went against a recorded decision, which leaves no right answer.
func (a *adviser) outcomeOfEnded(ended branchindex.Completion) outcome {
	committed := ended.Verb.Commits()
	decision, decided := a.decision(ended.XID.Gtrid)
	firm := decided && !decision.Intent && !decision.Presumed
	if firm && decision.Commit != committed {
		return cannotTell(fmt.Sprintf("%s, but %s", decision, ended))
	}
	return outcome{action: actionOf(committed), reason: "another branch has ended: " + ended.String()}
}

// outcomeOfUnended is for a transaction of which no branch is known to have ended.
func (a *adviser) outcomeOfUnended(gtrid string) outcome {
	decision, decided := a.decision(gtrid)
	lostOn, lost := a.lostOn[gtrid]
	switch {
	case decided && !decision.Presumed:
		return outcome{action: actionOf(decision.Commit), reason: decision.String()}
	case decided:
		return outcome{
			action:  results.RollBack,
			reason:  decision.Where + " has no decision to commit, and its coordinator presumes abort",
			caution: "This holds only if the coordinator has stopped, and the log is whole and was saved after that.",
		}
	case len(a.decisions[gtrid]) > 0:
		return cannotTell("the coordinator's log has both a commit and a rollback for it, and no branch has ended")
	case lost && a.anyCommitWouldShow(gtrid):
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

// anyCommitWouldShow reports whether the evidence is whole enough to prove that no branch of a gtrid has committed.
func (a *adviser) anyCommitWouldShow(gtrid string) bool {
	if a.Incomplete {
		return false
	}
	for _, primary := range a.primaries {
		if !primary.wouldShowCommit(gtrid) {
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
	decision, decided := a.decision(xid.Gtrid)
	recorded := decided && !decision.Presumed
	if logsOnePhaseAsPlain && !recorded && !a.onOtherShard(primary, xid.Gtrid) {
		return cannotTell("it may be a one-phase commit, which this server logs as a plain transaction: " +
			"commit it if the binlog or a replica has its rows, else roll it back")
	}
	return a.outcome(xid)
}

// onOtherShard reports whether a primary other than the given one knows a gtrid.
func (a *adviser) onOtherShard(primary *server, gtrid string) bool {
	return slices.ContainsFunc(a.primaries, func(other *server) bool { return other != primary && other.knows(gtrid) })
}
