package audit

import (
	"cmp"
	"fmt"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// forFinding returns the repair for a finding on s, and reports whether it says more than the checker's general advice.
func (a *adviser) forFinding(s *server, f xa.Finding) (r results.Repair, specific bool) {
	r = newRepair(s, f.XID)
	switch {
	case f.Kind == xa.CommitLoggedStillPrepared, f.Kind == xa.RollbackLoggedStillPrepared:
		a.followCompletion(&r, s, s.lastCompletion(f.XID))
	case f.Kind == xa.DanglingBranch && s.isPrimary():
		r = a.forHeld(s, f.XID)
	case f.Kind == xa.DanglingBranch:
		a.followCompletion(&r, s, s.primary.lastCompletion(f.XID))
	case f.Kind == xa.PrepareLoggedNotInEngine && s.isPrimary():
		a.repairLost(&r, s)
	case f.Kind == xa.PrepareLoggedNotInEngine:
		r.Reason = fmt.Sprintf("the replica has lost the branch, and will stop at its completion: rebuild it from %s", s.primary.Name)
	case f.Kind == xa.PreparedNotLogged:
		decide(&r, a.outcomeWithoutPrepare(s.primary, r.XID), outsideBinlog(r.XID, s))
		withholdIfReplicasNeedRows(&r, s)
	default:
		r.Reason = f.Advice
		return r, false
	}
	return r, true
}

// followCompletion makes the engine of s do what a binlog has already recorded.
func (a *adviser) followCompletion(r *results.Repair, s *server, logged branchindex.Completion) {
	t := a.transactionOf(r.XID)
	committed := logged.Verb.Commits()
	o := outcome{
		action: actionOf(committed),
		reason: logged.String() + ", so only the engine is left; a second completion in the binlog would stop the replicas",
	}
	if decision, contradicted := t.decidedAgainst(committed); contradicted {
		o = cannotTell(fmt.Sprintf("%s, but %s", decision, logged))
	}

	// A replica that has applied the completion and still holds the branch is in the same state.
	holders := []*server{s}
	for _, replica := range s.replicasHolding(r.XID) {
		if replica.hasPassed(logged) {
			holders = append(holders, replica)
		}
	}
	decide(r, o, outsideBinlog(r.XID, holders...))
	if t.several || t.mayBeSeveral {
		withhold(r, "its XID may be used again, so the branch that is prepared may be a later one than the binlog's")
	}
}

// hasPassed reports whether a replica is known to have applied a completion of its primary's.
func (s *server) hasPassed(completion branchindex.Completion) bool {
	watch := s.Coverage.Watch
	return watch != nil && watch.Prompt && completion.At.Compare(watch.Applied) < 0
}

// repairLost is for a branch that a primary logged as prepared and does not have.
// The replicas that hold it drop it either way. For a commit, the primary first applies its rows anew.
func (a *adviser) repairLost(r *results.Repair, primary *server) {
	xid := r.XID
	replay := primary.replayOf(xid)
	replayed := replay.Applied != xa.Position{}
	o := a.outcome(xid)
	if replayed {
		o = a.outcomeOfReplayed(xid, primary.Name, replay.Applied)
	}

	decide(r, o, func(verb xa.Verb) []results.RepairStep {
		drops := outsideBinlog(xid, primary.replicasHolding(xid)...)(xa.Rollback)
		if verb == xa.Rollback {
			return drops
		}
		for i := range drops {
			drops[i].Does = "drop its own copy of the branch, since the rows come from " + primary.Name
		}
		if replayed {
			return drops
		}
		return append(replaySteps(primary, replay), drops...)
	})

	if o.action == results.Commit && !replayed {
		a.withholdIfReplayIsUnsafe(r, primary, replay)
	}
	for _, replica := range primary.replicas {
		if !replica.listed[xid] && !replica.hasReleased(primary.branches.Timeline(xid).Last()) {
			withhold(r, "%s does not hold the branch, but may yet receive it: audit the running servers once it has caught up", replica.Name)
		}
	}
	if o.action != results.Commit {
		addCaution(r, "A commit that missed the binlog leaves the same evidence. "+
			"If %s has the branch's rows, run nothing of this, and commit it outside the binlog wherever it is held.", primary.Name)
	}
	if len(primary.replicas) == 0 {
		addCaution(r, "Each replica of %s still holds the branch, and its locks. If there are any, audit again with them first.", primary.Name)
	}
	addCaution(r, "The binlog of %s keeps a prepare with no completion: take a new backup afterwards.", primary.Name)
}

// outcomeOfReplayed is for a lost branch whose rows have been applied anew, which is as good as its commit.
func (a *adviser) outcomeOfReplayed(xid xa.XID, primary string, at xa.Position) outcome {
	applied := fmt.Sprintf("%s has applied its rows at %s", primary, at)
	if decision, contradicted := a.transactionOf(xid).decidedAgainst(true); contradicted {
		return cannotTell(fmt.Sprintf("%s, but %s", decision, applied))
	}
	return outcome{action: results.Commit, reason: applied}
}

// replaySteps returns the step that gives a primary the rows of its lost branch. There is none if no script could be made.
func replaySteps(primary *server, replay Replay) []results.RepairStep {
	if replay.File == "" {
		return nil
	}
	return []results.RepairStep{{
		Node:   primary.Name,
		Does:   "apply its rows as a new transaction",
		Replay: &results.Replay{File: replay.File, From: primary.lastGroup(replay.XID).At},
	}}
}

func (a *adviser) withholdIfReplayIsUnsafe(r *results.Repair, primary *server, replay Replay) {
	switch {
	case replay.File == "":
		withhold(r, "%s needs the writes of the group at %s, and no script could be made of them (%s). Apply them by hand, and then drop the branch on each replica",
			primary.Name, primary.lastGroup(r.XID).At, cmp.Or(replay.Problem, "the binlog is not at hand"))
	case !a.HasScripts:
		withhold(r, "an earlier release wrote %s, and it checks nothing: audit again", replay.File)
	case replay.Unchecked != "":
		withhold(r, "%s, so a script cannot check that it overwrites nothing newer. %s has the rows, for you to apply by hand", replay.Unchecked, replay.File)
	case replay.WrittenSince != "" && !a.DespiteLaterWrites:
		withhold(r, "%s, and a replay sets whole rows. Audit again with --despite-later-writes for a script that runs only if "+
			"each row is still as the branch found it, or apply the rows in %s by hand", replay.WrittenSince, replay.File)
	}
}
