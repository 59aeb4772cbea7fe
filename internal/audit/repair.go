package audit

// There is repair advice for each finding (repair_finding.go), and for each other
// branch that some node holds prepared (repair_held.go). Advice answers two questions.
//
// Which way must the branch end? That depends on the whole transaction: on how its other
// branches ended, and on the coordinator's log (repair_outcome.go). If the evidence does
// not say, the advice is "cannot tell", with the SQL for both ways as comments.
//
// Where must the statement run, and may it enter the binlog? That depends on the shard.
// A replica stops at a completion for a branch that it does not hold. So there are two routes:
//
//	viaBinlog      The primary and its replicas all hold the branch. Finish it on the
//	               primary, and replication does the rest.
//	outsideBinlog  The binlog already has a completion, or never had the prepare, or the
//	               primary has lost the branch. Finish it on each node that holds it,
//	               with sql_log_bin = 0.
//
// For example, db1 has logged XA COMMIT 'x'. db2 logged XA PREPARE 'x', crashed, and
// lacks the branch, which its replica still holds. It must commit, since db1 committed.
// The replica gets XA COMMIT outside the binlog. db2 has no branch to commit, so it gets a
// replay: a script that applies the rows from its own binlog (repair_replay.go).
//
// repair_script.go writes the advice as SQL.

import (
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// adviser works out the repairs.
type adviser struct {
	*index
	// lostOn names, by gtrid, a primary that has lost its branch.
	lostOn map[string]string
}

// nodeBranch is a branch on a node.
type nodeBranch struct {
	node string
	xid  xa.XID
}

// advise returns a repair for each finding, and then one for each other branch that a shard holds.
// Where a repair says more than the checker's general advice, it replaces the finding's Advice.
func (x *index) advise(findings []xa.Finding) []results.Repair {
	a := &adviser{index: x, lostOn: map[string]string{}}
	for _, f := range findings {
		if f.Kind == xa.PrepareLoggedNotInEngine && x.server(f.Node).isPrimary() {
			a.lostOn[f.XID.Gtrid] = f.Node
		}
	}

	var repairs []results.Repair
	advised := map[nodeBranch]bool{} // advice on a primary covers its whole shard
	for i := range findings {
		f := &findings[i]
		s := x.server(f.Node)
		repair, specific := a.forFinding(s, *f)
		repair = withholdIfRolesUnclear(repair, s.primary)
		repair.Kind = f.Kind
		repairs = append(repairs, repair)
		if specific {
			f.Advice = adviceText(repair)
			advised[nodeBranch{s.Name, f.XID}] = true
		}
	}

	for _, s := range x.servers {
		for _, xid := range s.Prepared {
			onPrimary := nodeBranch{s.primary.Name, xid}
			if advised[onPrimary] || advised[nodeBranch{s.Name, xid}] {
				continue
			}
			advised[onPrimary] = true
			repair := a.forHeld(s.primary, xid)
			repairs = append(repairs, withholdIfRolesUnclear(repair, s.primary))
		}
	}
	return repairs
}

// newRepair starts the repair of a branch on a server. It says "cannot tell" until something decides it.
func newRepair(s *server, xid xa.XID) results.Repair {
	r := results.Repair{Node: s.Name, XID: xid, GtridHex: xid.GtridHex(), Action: results.CannotTell}
	for _, member := range s.primary.withReplicas() {
		if member.listed[xid] {
			r.Holders = append(r.Holders, member.Name)
		}
	}
	return r
}

// stepsFunc returns the steps that end a branch with xa.Commit or xa.Rollback.
type stepsFunc func(xa.Verb) []results.RepairStep

const (
	binlogOff = "SET sql_log_bin = 0"
	binlogOn  = "SET sql_log_bin = 1"
)

// viaBinlog finishes a branch on a primary, from where replication takes it to the replicas.
func viaBinlog(xid xa.XID, primary string) stepsFunc {
	return func(verb xa.Verb) []results.RepairStep {
		return []results.RepairStep{{Node: primary, SQL: []string{verb.SQL(xid)}}}
	}
}

// outsideBinlog finishes a branch on each of some nodes alone.
func outsideBinlog(xid xa.XID, nodes ...string) stepsFunc {
	return func(verb xa.Verb) []results.RepairStep {
		var steps []results.RepairStep
		for _, node := range nodes {
			steps = append(steps, results.RepairStep{Node: node, SQL: []string{binlogOff, verb.SQL(xid), binlogOn}})
		}
		return steps
	}
}

// decide gives a repair its outcome and the steps to it, or the steps for both ways if it is unknown.
func decide(r *results.Repair, o outcome, steps stepsFunc) {
	r.Action = o.action
	r.Reason = o.reason
	if o.caution != "" {
		addCaution(r, "%s", o.caution)
	}

	switch o.action {
	case results.Commit:
		r.Steps = steps(xa.Commit)
	case results.RollBack:
		r.Steps = steps(xa.Rollback)
	case results.CannotTell:
		r.IfCommit = steps(xa.Commit)
		r.IfRollBack = steps(xa.Rollback)
	case results.Wait:
	}
}

func addCaution(r *results.Repair, format string, args ...any) {
	r.Cautions = append(r.Cautions, fmt.Sprintf(format, args...))
}

// withholdIfRolesUnclear takes the SQL out of a repair on a shard whose primary may really be a replica.
func withholdIfRolesUnclear(r results.Repair, primary *server) results.Repair {
	if primary.ReplicationPeer == "" {
		return r
	}
	return results.Repair{
		Node:     r.Node,
		XID:      r.XID,
		GtridHex: r.GtridHex,
		Holders:  r.Holders,
		Action:   results.CannotTell,
		Reason: fmt.Sprintf("which of %s and %s is the primary is unknown: put each replica under its primary, and audit again",
			primary.Name, primary.ReplicationPeer),
	}
}

// adviceText is a repair in the form of a finding's advice.
func adviceText(r results.Repair) string {
	if r.Action == results.CannotTell {
		text := "Cannot tell: " + r.Reason + "."
		if len(r.IfCommit) > 0 || len(r.IfRollBack) > 0 {
			text += " " + RepairFile + " has the SQL for both ways."
		}
		return text
	}

	parts := []string{fmt.Sprintf("%s: %s.", r.Action.Words(), r.Reason)}
	for _, step := range r.Steps {
		parts = append(parts, fmt.Sprintf("On %s: %s", step.Node, step))
	}
	return strings.Join(parts, " ")
}
