package audit

// There is repair advice for each finding (repair_finding.go), and for each other
// branch that some node holds prepared (repair_held.go). Advice answers three questions.
//
// Which way must the branch end? That depends on the whole transaction: on how its other
// branches ended, and on the coordinator's log (repair_outcome.go). If the evidence does
// not say, the advice is "cannot tell".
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
// Is every step certain to be safe? If one is not, the whole transaction gets none.
//
// For example, db1 has logged XA COMMIT 'x'. db2 logged XA PREPARE 'x', crashed, and
// lacks the branch, which its replica still holds. It must commit, since db1 committed.
// db2 has no branch to commit, so it gets a replay, which applies the rows from its own
// binlog as a new transaction (repair_replay.go). The replica drops its copy of the branch,
// and gets those rows by replication. Whichever of the two steps is left out, the servers
// do not diverge. They would if the replica committed its copy and the replay then failed.
//
// repair_plan.go puts the steps into a file for each node.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// adviser works out the repairs.
type adviser struct {
	*index
	// lostOn names, by transaction, a primary that has lost its branch.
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
			a.lostOn[x.nameOf(f.XID)] = f.Node
		}
	}

	var repairs []results.Repair
	var specific []int               // the findings whose repair says more than the checker
	advised := map[nodeBranch]bool{} // advice on a primary covers its whole shard
	for i, f := range findings {
		repair, isSpecific := a.forFinding(x.server(f.Node), f)
		repair.Kind = f.Kind
		repairs = append(repairs, repair)
		if isSpecific {
			specific = append(specific, i)
			advised[nodeBranch{f.Node, f.XID}] = true
		}
	}
	repairs = append(repairs, a.forOtherHeld(advised)...)

	for i := range repairs {
		s := x.server(repairs[i].Node)
		withholdIfRolesUnclear(&repairs[i], s.primary)
		x.addTriage(&repairs[i], s)
	}
	x.withholdParts(repairs)
	x.assignFiles(repairs)
	for _, i := range specific {
		findings[i].Advice = adviceText(repairs[i])
	}
	return repairs
}

func (a *adviser) forOtherHeld(advised map[nodeBranch]bool) []results.Repair {
	var repairs []results.Repair
	for _, s := range a.servers {
		for _, xid := range s.Prepared {
			onPrimary := nodeBranch{s.primary.Name, xid}
			if advised[onPrimary] || advised[nodeBranch{s.Name, xid}] {
				continue
			}
			advised[onPrimary] = true
			repairs = append(repairs, a.forHeld(s.primary, xid))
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

func doing(verb xa.Verb) string {
	if verb == xa.Commit {
		return "commit it"
	}
	return "roll it back"
}

// viaBinlog finishes a branch on a primary, from where replication takes it to the replicas.
func viaBinlog(xid xa.XID, primary *server) stepsFunc {
	return func(verb xa.Verb) []results.RepairStep {
		return []results.RepairStep{{Node: primary.Name, Does: doing(verb), SQL: []string{verb.SQL(xid)}}}
	}
}

// outsideBinlog finishes a branch on each of some nodes alone.
func outsideBinlog(xid xa.XID, nodes ...*server) stepsFunc {
	return func(verb xa.Verb) []results.RepairStep {
		var steps []results.RepairStep
		for _, s := range nodes {
			steps = append(steps, results.RepairStep{
				Node: s.Name,
				Does: doing(verb) + " outside the binlog",
				SQL:  []string{binlogOff, verb.SQL(xid), binlogOn},
			})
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

// withhold takes the steps out of a repair whose outcome is known. The first reason stays.
func withhold(r *results.Repair, format string, args ...any) {
	isDecided := r.Action == results.Commit || r.Action == results.RollBack
	if !isDecided || r.Withheld != "" {
		return
	}
	r.Withheld = fmt.Sprintf(format, args...)
	if r.Action == results.Commit {
		r.IfCommit = r.Steps
	} else {
		r.IfRollBack = r.Steps
	}
	r.Steps = nil
}

const fixRoles = "give each replica under its primary, or audit the running servers"

// withholdIfRolesUnclear takes all SQL out of a repair on a shard whose primary may really be a replica.
func withholdIfRolesUnclear(r *results.Repair, primary *server) {
	doubt := primary.roleDoubt()
	if doubt == "" {
		return
	}
	*r = results.Repair{
		Node:     r.Node,
		XID:      r.XID,
		GtridHex: r.GtridHex,
		Kind:     r.Kind,
		Holders:  r.Holders,
		Action:   results.CannotTell,
		Reason:   doubt + ", and a statement on the wrong server stops replication: " + fixRoles,
	}
}

// withholdParts leaves a transaction's repairs their steps only if together they finish all of it.
func (x *index) withholdParts(repairs []results.Repair) {
	obstacles := map[string]string{} // by transaction
	for _, r := range repairs {
		if r.XID.IsZero() {
			continue
		}
		inFlight := r.Action == results.Wait && x.server(r.Node).inFlightOnShard(r.XID)
		name := x.nameOf(r.XID)
		switch {
		case obstacles[name] != "":
		case inFlight:
			obstacles[name] = fmt.Sprintf("its branch on %s is in flight, so its coordinator is still at work", r.Node)
		case r.Action == results.CannotTell || r.Withheld != "":
			obstacles[name] = fmt.Sprintf("its branch on %s cannot be repaired as it stands, and a transaction is repaired whole or not at all", r.Node)
		}
	}

	for i := range repairs {
		r := &repairs[i]
		if obstacle := obstacles[x.nameOf(r.XID)]; obstacle != "" && len(r.Steps) > 0 {
			withhold(r, "%s", obstacle)
		}
		for _, step := range slices.Concat(r.IfCommit, r.IfRollBack) {
			if step.Replay != nil {
				step.Replay.Review = true
			}
		}
	}
}

// adviceText is a repair in the form of a finding's advice.
func adviceText(r results.Repair) string {
	parts := []string{fmt.Sprintf("%s: %s.", r.Action.Words(), r.Reason)}
	if r.Withheld != "" {
		parts = append(parts, "There is no SQL to run: "+r.Withheld+".")
	}
	for _, step := range r.Steps {
		parts = append(parts, fmt.Sprintf("On %s: %s.", step.Node, step.Does))
	}
	if len(r.Steps) > 0 {
		parts = append(parts, RepairFile+" says how.")
	}
	return strings.Join(parts, " ")
}
