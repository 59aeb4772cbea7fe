package audit

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// forHeld returns the repair for a branch that some node of a primary's shard holds prepared, and that is not damaged.
func (a *adviser) forHeld(primary *server, xid xa.XID) results.Repair {
	r := newRepair(primary, xid)
	switch {
	case primary.inFlightOnShard(xid):
		r.Action = results.Wait
		r.Reason = "it moved during the audit, so it is in flight"
	case primary.listed[xid]:
		a.repairHeldByPrimary(&r, primary)
	default:
		repairHeldByReplicas(&r, primary)
	}
	return r
}

const auditAgain = "save the evidence again, or audit the running servers"

// repairHeldByPrimary goes by what the binlogs have of the branch.
func (a *adviser) repairHeldByPrimary(r *results.Repair, primary *server) {
	xid := r.XID
	timeline := primary.branches.Timeline(xid)
	onReplica, completedOnReplica := primary.completionOnReplica[xid]
	switch {
	case timeline.Completed():
		a.followCompletion(r, primary, primary.lastCompletion(xid))
		withhold(r, "XA RECOVER may be older than the binlog, and the branch has then ended by itself: "+auditAgain)

	case completedOnReplica:
		o := a.outcome(xid)
		if o.action != results.CannotTell {
			o.reason = onReplica.String() + ", so a second completion in the binlog would stop it"
		}
		decide(r, o, outsideBinlog(xid, primary))
		withhold(r, "the evidence of %s is older than that of its replica: "+auditAgain, primary.Name)

	case timeline.Open(): // the ordinary branch in doubt
		decide(r, a.outcome(xid), viaBinlog(xid, primary))
		withholdIfCompletionMayBeUnread(r, primary, timeline.Last().At)

	default:
		a.repairWithoutPrepare(r, primary)
	}
}

// withholdIfCompletionMayBeUnread is for a step that logs a completion, which must be the first after a position.
func withholdIfCompletionMayBeUnread(r *results.Repair, primary *server, after xa.Position) {
	isUnreadAfter := func(f Flaw) bool { return f.Unread && after.Compare(f.At) < 0 }
	switch {
	case primary.Binlog == nil && primary.State != nil && primary.State.BinlogOff:
	case primary.Binlog == nil:
		withhold(r, "without the binlog of %s, it is unknown whether that already has its completion, and a second would stop the replicas", primary.Name)
	case primary.binlogEndMissing(), after.Compare(primary.Coverage.Hole) < 0, slices.ContainsFunc(primary.Binlog.Flaws, isUnreadAfter):
		withhold(r, "the part of the binlog that is missing may already have its completion, and a second would stop the replicas")
	}
}

// repairWithoutPrepare is for a branch that a primary holds, and of which its binlog at hand has nothing.
// The prepare may be in a purged file. The replicas show whether it was ever logged.
func (a *adviser) repairWithoutPrepare(r *results.Repair, primary *server) {
	xid := r.XID
	replicaLacks := slices.ContainsFunc(primary.replicas, func(s *server) bool { return s.listed.Lacks(xid) })
	switch {
	case len(primary.replicasHolding(xid)) > 0:
		decide(r, a.outcome(xid), viaBinlog(xid, primary))
		withholdIfCompletionMayBeUnread(r, primary, xa.Position{})
		if replicaLacks {
			withhold(r, "some replicas hold the branch and others do not, and a completion in the binlog would stop those")
		}
		if !primary.replicasHavePassedThePurge() {
			withhold(r, "a replica that lags may yet receive its completion, from a part of the binlog that is not at hand: add that part, or audit the running servers")
		}

	case primary.empty[xid]:
		decide(r, a.outcome(xid), outsideBinlog(xid, primary))

	case !primary.release().LogsPrepares():
		decide(r, a.outcomeWithoutPrepare(primary, xid), viaBinlog(xid, primary))
		withholdIfReplicasNeedRows(r, primary)

	case replicaLacks:
		decide(r, a.outcomeWithoutPrepare(primary, xid), outsideBinlog(xid, primary))
		withholdIfReplicasNeedRows(r, primary)
		if !primary.provesNeverLogged() {
			withhold(r, "no replica holds the branch, but one that lags may yet receive it: audit the running servers once they have caught up")
		}

	case primary.Binlog != nil && !primary.Binlog.Partial && !primary.binlogEndMissing():
		// The binlog is whole, so the prepare was never logged, or not yet.
		decide(r, a.outcomeWithoutPrepare(primary, xid), outsideBinlog(xid, primary))
		withholdIfReplicasNeedRows(r, primary)
		if primary.Coverage.Watch == nil {
			withhold(r, "the binlog has no prepare, but may be older than XA RECOVER: "+auditAgain)
		}

	default: // no replica's XA RECOVER is at hand
		decide(r, a.outcomeWithoutPrepare(primary, xid), viaBinlog(xid, primary))
		withholdIfCompletionMayBeUnread(r, primary, xa.Position{})
		if len(primary.replicas) > 0 {
			withhold(r, "no evidence shows whether the replicas hold the branch: add their XA RECOVER")
		}
		addCaution(r, "No evidence shows that its prepare was logged. If %s has replicas, audit again with them first.", primary.Name)
	}
}

// provesNeverLogged reports whether no replica can still receive the prepare of a branch that the binlog at hand lacks.
func (s *server) provesNeverLogged() bool {
	reachesThePresent := s.Coverage.Watch != nil && !s.binlogEndMissing() && s.Coverage.Hole == xa.Position{}
	return reachesThePresent && s.replicasHavePassedThePurge()
}

// replicasHavePassedThePurge reports whether each replica is known to have applied all that lies before the binlog at hand.
func (s *server) replicasHavePassedThePurge() bool {
	if s.Binlog == nil || len(s.Binlog.Files) == 0 {
		return false
	}
	start := xa.Position{File: s.Binlog.Files[0]}
	mayLag := func(replica *server) bool {
		watch := replica.Coverage.Watch
		return watch == nil || watch.Applied.Compare(start) < 0
	}
	// Only a live audit knows that the files are all that the server has.
	nothingPurged := !s.Binlog.Partial && s.Coverage.Watch != nil
	return nothingPurged || !slices.ContainsFunc(s.replicas, mayLag)
}

// withholdIfReplicasNeedRows is for a branch whose rows are in no binlog.
func withholdIfReplicasNeedRows(r *results.Repair, primary *server) {
	switch {
	case r.Action == results.RollBack:
	case r.Action == results.Commit && len(primary.replicas) > 0:
		withhold(r, "no binlog would take its rows to the replicas. Commit it by hand, and then rebuild them from %s", primary.Name)
	default:
		addCaution(r, "No binlog has its rows. After a commit, rebuild any replica of %s, and take a new backup.", primary.Name)
	}
}

// repairHeldByReplicas is for a branch that only replicas are known to hold. Most often they just lag.
func repairHeldByReplicas(r *results.Repair, primary *server) {
	switch {
	case primary.branches.Timeline(r.XID).Completed():
		r.Action = results.Wait
		r.Reason = primary.lastCompletion(r.XID).String() + ", which replication has yet to apply"
	case primary.Prepared == nil:
		r.Reason = fmt.Sprintf("what %s has prepared is unknown: save its XA RECOVER, and audit again", primary.Name)
	default:
		reason := fmt.Sprintf("%s does not hold it, and the binlog at hand does not say how it ended there. "+
			"Let the replica catch up; if it still holds the branch, commit it if %[1]s has its rows, else roll it back", primary.Name)
		decide(r, cannotTell(reason), outsideBinlog(r.XID, primary.replicasHolding(r.XID)...))
	}
}
