package audit

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// forHeld returns the repair for a branch that some node of a primary's shard holds prepared, and that no finding concerns.
func (a *adviser) forHeld(primary *server, xid xa.XID) results.Repair {
	r := newRepair(primary, xid)
	inFlight := slices.ContainsFunc(primary.withReplicas(), func(s *server) bool { return s.branches.InFlight(xid) })
	switch {
	case inFlight:
		r.Action = results.Wait
		r.Reason = "it moved during the audit, so it is in flight"
	case primary.listed[xid]:
		a.repairHeldByPrimary(&r, primary)
	default:
		repairHeldByReplicas(&r, primary)
	}
	return r
}

// repairHeldByPrimary goes by what the binlogs have of the branch.
func (a *adviser) repairHeldByPrimary(r *results.Repair, primary *server) {
	xid := r.XID
	timeline := primary.branches.Timeline(xid)
	onReplica, completedOnReplica := primary.completionOnReplica[xid]
	switch {
	case timeline.Completed():
		followCompletion(r, primary, primary.lastCompletion(xid))
		addCaution(r, "XA RECOVER may be older than the binlog. If the branch is no longer listed, there is nothing to do.")

	case completedOnReplica:
		o := a.outcome(xid)
		if o.action != results.CannotTell {
			o.reason = onReplica.String() + ", so a second completion in the binlog would stop it"
		}
		decide(r, o, outsideBinlog(xid, primary.Name))
		addCaution(r, "XA RECOVER may be older than the replica's binlog. If the branch is no longer listed, there is nothing to do. "+
			"If another replica still holds it once it has caught up, finish it there in the same way.")

	case timeline.Open(): // the ordinary branch in doubt
		decide(r, a.outcome(xid), viaBinlog(xid, primary.Name))
		holeAfterPrepare := timeline.Last().At.Compare(primary.Coverage.Hole) < 0
		if primary.binlogEndMissing() || holeAfterPrepare {
			addCaution(r, "The missing part of the binlog may already have its completion. If so, finish it in that way, after %s.", binlogOff)
		}

	default:
		a.repairWithoutPrepare(r, primary)
	}
}

// repairWithoutPrepare is for a branch that a primary holds, and of which its binlog at hand has nothing.
// The prepare may be in a purged file. The replicas show whether it was ever logged.
func (a *adviser) repairWithoutPrepare(r *results.Repair, primary *server) {
	xid := r.XID
	replicaHolds := slices.ContainsFunc(primary.replicas, func(s *server) bool { return s.listed[xid] })
	replicaLacks := slices.ContainsFunc(primary.replicas, func(s *server) bool { return s.listed.Lacks(xid) })
	switch {
	case replicaHolds:
		decide(r, a.outcome(xid), viaBinlog(xid, primary.Name))

	case !primary.release().LogsPrepares():
		decide(r, a.outcomeWithoutPrepare(primary, xid), viaBinlog(xid, primary.Name))
		addCaution(r, "This server does not log a branch that it recovered after a crash: "+
			"after a commit, make sure that the replicas have the rows.")

	case replicaLacks:
		decide(r, a.outcomeWithoutPrepare(primary, xid), outsideBinlog(xid, primary.Name))
		addCaution(r, "No replica holds the branch, so a completion in the binlog would stop them. If one does once it has caught up, "+
			"leave out %s. Otherwise, after a commit, make sure that they have the rows.", binlogOff)

	default: // no replica's XA RECOVER is at hand
		decide(r, a.outcomeWithoutPrepare(primary, xid), viaBinlog(xid, primary.Name))
		addCaution(r, "No evidence shows that its prepare was logged. If a replica that has caught up does not hold it, run %s first.", binlogOff)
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
		decide(r, cannotTell(reason), outsideBinlog(r.XID, r.Holders...))
	}
}
