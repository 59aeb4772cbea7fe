package checker

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// mistake names something that a coordinator does wrong. A finding has it as its first trait, after mistakeTrait.
type mistake string

const mistakeTrait = "mistake:"

const (
	commitBeforeLog     mistake = "commit-before-log"
	notaTakenForDone    mistake = "nota-taken-for-done"
	noRecovery          mistake = "no-recovery"
	gaveUp              mistake = "gave-up"
	heldByOwnSession    mistake = "held-by-own-session"
	rollbackAfterCommit mistake = "rollback-after-commit"
	commitAfterRollback mistake = "commit-after-rollback"
	commitUnprepared    mistake = "commit-unprepared"
	falseCommit         mistake = "false-commit"
	falseAbort          mistake = "false-abort"
)

// lessons say what to change in the coordinator.
var lessons = map[mistake]string{
	commitBeforeLog:     "It must have its decision on disk before the first XA COMMIT, and keep it until every branch has committed.",
	notaTakenForDone:    "XAER_NOTA also means that another session has the branch. It must go on until XA RECOVER no longer lists it.",
	noRecovery:          "It must run XA RECOVER when it starts and now and then afterwards, and finish each branch of its own that it finds.",
	gaveUp:              "It must repeat XA COMMIT or XA ROLLBACK until XA RECOVER no longer lists the branch.",
	heldByOwnSession:    "It must finish the branch in the session that prepared it, or close that session first.",
	rollbackAfterCommit: "Once it has sent any XA COMMIT, it may only commit, whatever fails or times out.",
	commitAfterRollback: "Once it has sent any XA ROLLBACK, it may only roll back.",
	commitUnprepared:    "It may commit no branch before the server of each one has confirmed XA PREPARE.",
	falseCommit:         `It may answer "committed" only once nothing can roll the transaction back.`,
	falseAbort:          `Once it has sent a commit, an error means "unknown" and not "aborted".`,
}

// lessonOf returns the lesson of a finding's mistake with a space after it, or "".
func lessonOf(f xa.Finding) string {
	for _, trait := range f.Traits {
		name, isMistake := strings.CutPrefix(trait, mistakeTrait)
		if isMistake {
			return lessons[mistake(name)] + " "
		}
	}
	return ""
}

// diagnosis says who brought about the wrong end of a branch, and how.
type diagnosis struct {
	blame   xa.Blame
	mistake mistake // if the coordinator is to blame
	says    string
}

func coordinatorDid(m mistake, format string, args ...any) diagnosis {
	return diagnosis{blame: xa.BlameCoordinator, mistake: m, says: "the coordinator " + fmt.Sprintf(format, args...)}
}

// sent is some statements of a coordinator, in the order in which it sent them.
type sent []xa.Step

func (s sent) where(fits func(xa.Step) bool) sent {
	return slices.DeleteFunc(slices.Clone(s), func(step xa.Step) bool { return !fits(step) })
}

func (s sent) last() xa.Step { return s[len(s)-1] }

func isCommit(step xa.Step) bool      { return step.Verb.Commits() }
func isFinish(step xa.Step) bool      { return step.Verb.Commits() || step.Verb == xa.Rollback }
func succeeded(step xa.Step) bool     { return step.Outcome == xa.OK }
func mayHaveWorked(step xa.Step) bool { return step.Outcome != xa.Failed }

func (s sent) commits() sent { return s.where(isCommit) }

func (s sent) rollbacks() sent {
	return s.where(func(step xa.Step) bool { return step.Verb == xa.Rollback })
}

func (s sent) wasPrepared() bool {
	return slices.ContainsFunc(s, func(step xa.Step) bool { return step.Verb == xa.Prepare && succeeded(step) })
}

// sentFor returns the statements for all branches of a transfer.
func (x *index) sentFor(op *xa.Op) sent {
	var all sent
	for _, shard := range shardsOf(op) {
		all = append(all, x.steps[shard][x.xidOn(shard, op)]...)
	}
	slices.SortStableFunc(all, bySending)
	return all
}

// restartedBetween reports whether the coordinator was started again between two times.
func (x *index) restartedBetween(from, to time.Duration) bool {
	return slices.ContainsFunc(x.Proxy.Restarts, func(at time.Duration) bool { return from < at && at < to })
}

// whyGone explains a branch that has left no rows, while a sibling has committed.
func (x *index) whyGone(shard string, op *xa.Op) diagnosis {
	own := sent(x.steps[shard][x.xidOn(shard, op)])
	commits := x.sentFor(op).commits()
	rollbacks := own.rollbacks().where(mayHaveWorked)
	switch {
	case len(commits) == 0:
		return diagnosis{blame: xa.BlameUnknown, says: "another branch has committed, though no commit was seen on the wire"}
	case len(own.commits().where(succeeded)) > 0:
		return diagnosis{blame: xa.BlameServer, says: "the server confirmed the commit, but has no rows"}
	case len(rollbacks) > 0 && rollbacks[0].Sent <= commits[0].Sent:
		return coordinatorDid(commitAfterRollback, "rolled this branch back, and then committed another")
	case !own.wasPrepared():
		return coordinatorDid(commitUnprepared, "committed another branch, though this one was never confirmed as prepared")
	case len(rollbacks) == 0:
		return diagnosis{blame: xa.BlameServer, says: xa.PreparedLost.Meaning()}
	default:
		return x.whyRolledBack(own, x.sentFor(op), rollbacks[0])
	}
}

// whyRolledBack explains the rollback of a prepared branch after its transaction had begun to commit.
func (x *index) whyRolledBack(own, all sent, rollback xa.Step) diagnosis {
	before := func(step xa.Step) bool { return step.Sent < rollback.Sent }
	tries := own.commits().where(before)
	// A process's last statement may be seen only after its death. Its session tells that it was not the successor's.
	lastCommit := all.commits().where(before).last()
	inThatSession := all.where(func(step xa.Step) bool { return step.Shard == lastCommit.Shard && step.Session == lastCommit.Session })
	switch {
	case len(tries) > 0 && tries.last().Code == xa.CodeUnknownXID:
		return coordinatorDid(notaTakenForDone, "got XAER_NOTA for %s, never tried the commit again, and later rolled the branch back",
			describeOwned(tries.last()))
	case x.restartedBetween(inThatSession[0].Sent, rollback.Sent):
		return coordinatorDid(commitBeforeLog, "began to commit, and after its restart rolled this branch back: its log lacked the decision")
	default:
		return coordinatorDid(rollbackAfterCommit, "rolled this branch back after it had sent XA COMMIT")
	}
}

func describeOwned(refused xa.Step) string {
	if refused.Owner == 0 {
		return "a branch that was still prepared"
	}
	return fmt.Sprintf("a branch that the live session %d owned", refused.Owner)
}

// whyNotCommitted explains a transfer that its client was told had committed, and that is applied nowhere.
func (x *index) whyNotCommitted(shard string, op *xa.Op) diagnosis {
	own := sent(x.steps[shard][x.xidOn(shard, op)])
	commits := x.sentFor(op).commits()
	rollbacks := own.rollbacks().where(mayHaveWorked)
	switch {
	case len(own.commits().where(succeeded)) > 0:
		return diagnosis{blame: xa.BlameServer, says: "the server confirmed the commit, but has no rows"}
	case own.wasPrepared() && len(rollbacks) == 0:
		return diagnosis{blame: xa.BlameServer, says: xa.PreparedLost.Meaning()}
	case own.wasPrepared() && len(commits) > 0 && commits[0].Sent < rollbacks[0].Sent:
		return x.whyRolledBack(own, x.sentFor(op), rollbacks[0])
	case len(rollbacks) > 0:
		return coordinatorDid(falseCommit, "told its client that the transfer had committed, and rolled it back")
	default:
		return coordinatorDid(falseCommit, "told its client that the transfer had committed, though no server confirmed a commit")
	}
}

// whyApplied explains a transfer that its client was told had failed.
func (x *index) whyApplied(shard string, op *xa.Op) diagnosis {
	own := sent(x.steps[shard][x.xidOn(shard, op)])
	commits := x.sentFor(op).commits()
	rollbacks := x.sentFor(op).rollbacks()
	triedToUndo := own.wasPrepared() && len(commits) > 0 && len(rollbacks) > 0 && commits[0].Sent < rollbacks.last().Sent
	switch {
	case triedToUndo && len(own.commits().where(mayHaveWorked)) > 0:
		return coordinatorDid(rollbackAfterCommit, "tried to roll back after it had sent XA COMMIT, and told its client that the transfer was aborted")
	case len(own.commits().where(mayHaveWorked)) > 0:
		return coordinatorDid(falseAbort, "told its client that the transfer was aborted, and committed it")
	case len(own) == 0:
		return coordinatorDid(falseAbort, "told its client that the transfer was aborted, and ran it outside XA")
	default:
		return diagnosis{blame: xa.BlameServer, says: fmt.Sprintf("no commit reached %s, yet it has the branch's writes", shard)}
	}
}

// whyDangling explains a branch that is still prepared after the coordinator has had its time.
func (x *index) whyDangling(shard string, xid xa.XID) diagnosis {
	own := sent(x.steps[shard][xid])
	if len(own) == 0 {
		return diagnosis{blame: xa.BlameUnknown, says: xa.DanglingBranch.Meaning()}
	}
	tries := own.where(isFinish)
	if len(tries) == 0 {
		return coordinatorDid(noRecovery, "never tried to finish this prepared branch%s", x.describeScans(shard, own.last()))
	}

	last := tries.last()
	// These came after the last restart, when no earlier session could hold the branch.
	refusals := tries.where(func(step xa.Step) bool {
		return step.Code != 0 && step.Owner == 0 && !x.restartedBetween(step.Sent, x.End)
	})
	stillTrying := len(tries) > 1 && tries[len(tries)-2].Code != 0 && !x.restartedBetween(last.Sent, x.End)
	switch {
	case succeeded(last):
		return diagnosis{blame: xa.BlameServer, says: fmt.Sprintf("the server confirmed %s, but still lists the branch", last.Verb.Statement())}
	case len(refusals) > 1 && last.Owner == 0:
		says := fmt.Sprintf("the server refused %s %d times, last with error %d", last.Verb.Statement(), len(refusals), last.Code)
		return diagnosis{blame: xa.BlameServer, says: says}
	case stillTrying && last.Owner != 0:
		return coordinatorDid(heldByOwnSession, "kept trying from another session, while its own session %d held the branch", last.Owner)
	case last.Code == xa.CodeUnknownXID:
		return coordinatorDid(notaTakenForDone, "got XAER_NOTA for %s, and never tried again", describeOwned(last))
	case x.Proxy.LastScans[shard] < last.Sent:
		return coordinatorDid(noRecovery, "did not repeat its failed %s%s", last.Verb.Statement(), x.describeScans(shard, last))
	default:
		return coordinatorDid(gaveUp, "did not repeat its failed %s%s", last.Verb.Statement(), x.describeScans(shard, last))
	}
}

func (x *index) describeScans(shard string, since xa.Step) string {
	if x.Proxy.LastScans[shard] > since.Sent {
		return ", though it ran XA RECOVER afterwards"
	}
	return ", and never ran XA RECOVER afterwards"
}
