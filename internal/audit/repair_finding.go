package audit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// forFinding returns the repair for a finding on s, and reports whether it says more than the checker's general advice.
func (a *adviser) forFinding(s *server, f xa.Finding) (r results.Repair, specific bool) {
	r = newRepair(s, f.XID)
	switch {
	case f.Kind == xa.CommitLoggedStillPrepared, f.Kind == xa.RollbackLoggedStillPrepared:
		followCompletion(&r, s, s.lastCompletion(f.XID))
	case f.Kind == xa.DanglingBranch && !s.isPrimary():
		followCompletion(&r, s, s.primary.lastCompletion(f.XID))
	case f.Kind == xa.PrepareLoggedNotInEngine && s.isPrimary():
		a.repairLost(&r, s)
	case f.Kind == xa.PrepareLoggedNotInEngine:
		r.Reason = fmt.Sprintf("the replica has lost the branch, and will stop at its completion: rebuild it from %s", s.primary.Name)
	case f.Kind == xa.PreparedNotLogged:
		a.repairUnlogged(&r, s)
	default:
		r.Reason = f.Advice
		return r, false
	}
	return r, true
}

// followCompletion makes the engine of s do what a binlog has already recorded.
func followCompletion(r *results.Repair, s *server, logged branchindex.Completion) {
	o := outcome{
		action: actionOf(logged.Verb.Commits()),
		reason: logged.String() + ", so only the engine is left; a second completion in the binlog would stop the replicas",
	}
	decide(r, o, outsideBinlog(r.XID, s.Name))
}

// repairLost is for a branch that a primary logged as prepared and does not have.
// The replicas that hold it must finish it by hand, and for a commit the primary needs its rows.
func (a *adviser) repairLost(r *results.Repair, primary *server) {
	xid := r.XID
	o := a.outcome(xid)
	var replay []results.RepairStep
	if o.action != results.RollBack {
		replay = replaySteps(r, primary)
	}
	finishOnHolders := outsideBinlog(xid, r.Holders...)
	decide(r, o, func(verb xa.Verb) []results.RepairStep {
		steps := finishOnHolders(verb)
		if verb == xa.Commit {
			steps = append(steps, replay...)
		}
		return steps
	})

	addCaution(r, "A commit that missed the binlog leaves the same evidence. "+
		"If %s has the branch's rows, commit it wherever it is held, and apply no rows.", primary.Name)
	for _, replica := range primary.replicas {
		if !replica.listed[xid] && !slices.Contains(replica.repaired, xid) {
			addCaution(r, "%s is not known to hold the branch. If it has yet to receive the prepare, "+
				"finish it there in the same way, with %s, once it has.", replica.Name, binlogOff)
		}
	}
	addCaution(r, "The binlog of %s keeps a prepare with no completion: take a new backup afterwards.", primary.Name)
}

// replaySteps returns the step that gives a primary the rows of its lost branch, or none
// if no script could be made. Either way it adds a caution to the repair.
func replaySteps(r *results.Repair, primary *server) []results.RepairStep {
	preparedAt := primary.lastGroup(r.XID).At
	replay := primary.replayOf(r.XID)
	if replay.File == "" {
		addCaution(r, "A commit is whole only once %s has the branch's writes. Apply those of the group at %s by hand, with %s (%s).",
			primary.Name, preparedAt, binlogOff, cmp.Or(replay.Problem, "no script was made"))
		return nil
	}

	needsReview := primary.Binlog.mayHaveOverwritten(preparedAt)
	if needsReview {
		addCaution(r, "%s sets whole rows to what the branch wrote, and %s may have changed them since: "+
			"review it, and correct such rows by hand.", replay.File, primary.Name)
	} else {
		addCaution(r, "%s sets whole rows to what the branch wrote. Run it before anything else writes to %s.", replay.File, primary.Name)
	}
	return []results.RepairStep{{
		Node:   primary.Name,
		Replay: &results.Replay{File: replay.File, From: preparedAt, Review: needsReview},
	}}
}

// repairUnlogged is for a branch that a primary holds and its replicas never got.
func (a *adviser) repairUnlogged(r *results.Repair, primary *server) {
	o := a.outcomeWithoutPrepare(primary, r.XID)
	decide(r, o, outsideBinlog(r.XID, primary.Name))
	if o.action != results.RollBack {
		addCaution(r, "The binlog has no prepare, so a completion in it would stop the replicas. "+
			"After a commit, make sure that they have the rows, or rebuild them from %s.", primary.Name)
	}
}
