package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// adviser works out the repairs.
type adviser struct {
	*index
	lost map[string]string // by gtrid: a primary that has lost its branch
}

// place is a branch on a node.
type place struct {
	node string
	xid  xa.XID
}

// advise returns a repair for each finding, whose Advice it sets, and then for each other branch that a shard holds.
func (x *index) advise(findings []xa.Finding) (repairs []results.Repair) {
	a := &adviser{index: x, lost: map[string]string{}}
	for _, f := range findings {
		if f.Kind == xa.PrepareLoggedNotInEngine && x.server(f.Node).Primary == "" {
			a.lost[f.XID.Gtrid] = f.Node
		}
	}
	covered := map[place]bool{}
	for i := range findings {
		f := &findings[i]
		s := x.server(f.Node)
		repair, exact := a.forFinding(s, *f)
		repair = withhold(repair, s.primary)
		if repair.Kind = f.Kind; exact {
			f.Advice = sentence(repair)
			covered[place{s.Name, f.XID}] = true
		}
		repairs = append(repairs, repair)
	}
	for _, primary := range x.primaries {
		for _, s := range primary.members() {
			for _, xid := range s.Prepared {
				if shard := (place{primary.Name, xid}); !covered[shard] && !covered[place{s.Name, xid}] {
					covered[shard] = true
					repairs = append(repairs, withhold(a.forHeld(primary, xid), primary))
				}
			}
		}
	}
	return repairs
}

func newRepair(s *server, xid xa.XID) results.Repair {
	r := results.Repair{Node: s.Name, XID: xid, GtridHex: xid.GtridHex(), Action: results.CannotTell}
	for _, member := range s.primary.members() {
		if member.listed[xid] {
			r.Holders = append(r.Holders, member.Name)
		}
	}
	return r
}

// decide fills in the steps for an outcome, or for both if it is unknown.
func decide(r *results.Repair, o outcome, steps func(xa.Verb) []results.RepairStep) {
	if r.Action, r.Reason = o.action, o.reason; o.caution != "" {
		r.Cautions = append(r.Cautions, o.caution)
	}
	switch o.action {
	case results.Commit:
		r.Steps = steps(xa.Commit)
	case results.RollBack:
		r.Steps = steps(xa.Rollback)
	case results.CannotTell:
		r.IfCommit, r.IfRollBack = steps(xa.Commit), steps(xa.Rollback)
	case results.Wait:
	}
}

const binlogOff = "SET sql_log_bin = 0"

// logged finishes a branch on a primary, from where replication takes it to the replicas.
func logged(node string, xid xa.XID) func(xa.Verb) []results.RepairStep {
	return func(verb xa.Verb) []results.RepairStep {
		return []results.RepairStep{{Node: node, SQL: []string{verb.SQL(xid)}}}
	}
}

// unlogged finishes a branch on each of some nodes alone.
func unlogged(xid xa.XID, nodes ...string) func(xa.Verb) []results.RepairStep {
	return func(verb xa.Verb) (steps []results.RepairStep) {
		for _, node := range nodes {
			steps = append(steps, results.RepairStep{Node: node, SQL: []string{binlogOff, verb.SQL(xid), "SET sql_log_bin = 1"}})
		}
		return steps
	}
}

// forFinding reports whether the repair says more than the checker's general advice.
func (a *adviser) forFinding(s *server, f xa.Finding) (r results.Repair, exact bool) {
	r = newRepair(s, f.XID)
	switch isPrimary := s == s.primary; {
	case f.Kind == xa.CommitLoggedStillPrepared, f.Kind == xa.RollbackLoggedStillPrepared:
		a.followBinlog(&r, s, s)
	case f.Kind == xa.DanglingBranch && !isPrimary:
		a.followBinlog(&r, s, s.primary)
	case f.Kind == xa.PrepareLoggedNotInEngine && isPrimary:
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

// followBinlog makes an engine do what a binlog has already recorded.
func (a *adviser) followBinlog(r *results.Repair, s, witness *server) {
	last := witness.last(r.XID)
	reason := half{last, witness.Name}.String() + ", so only the engine is left; a second completion in the binlog would stop the replicas"
	decide(r, outcome{action: actionOf(last.Verb.Commits()), reason: reason}, unlogged(r.XID, s.Name))
}

// followReplica is for a branch that a primary holds, and whose completion only a replica's binlog shows.
func (a *adviser) followReplica(r *results.Repair, primary *server) {
	o := a.outcome(r.XID)
	if o.action != results.CannotTell {
		o.reason = primary.ahead[r.XID].String() + ", so a second completion in the binlog would stop it"
	}
	decide(r, o, unlogged(r.XID, primary.Name))
	r.Cautions = append(r.Cautions, "XA RECOVER may be older than the replica's binlog. If the branch is no longer listed, there is nothing to do. "+
		"If another replica still holds it once it has caught up, finish it there in the same way.")
}

// withhold takes the SQL out of a repair on a shard whose primary may be a replica.
func withhold(r results.Repair, primary *server) results.Repair {
	if primary.Twin == "" {
		return r
	}
	return results.Repair{
		Node: r.Node, XID: r.XID, GtridHex: r.GtridHex, Holders: r.Holders, Action: results.CannotTell,
		Reason: fmt.Sprintf("which of %s and %s is the primary is unknown: put each replica under its primary, and audit again", primary.Name, primary.Twin),
	}
}

// repairLost is for a branch that a primary logged as prepared and does not have.
func (a *adviser) repairLost(r *results.Repair, primary *server) {
	xid, prepare := r.XID, primary.last(r.XID)
	o := a.outcome(xid)
	var replay []results.RepairStep
	if o.action != results.RollBack {
		replay = a.replay(r, primary, prepare)
	}
	decide(r, o, func(verb xa.Verb) []results.RepairStep {
		steps := unlogged(xid, r.Holders...)(verb)
		if verb == xa.Commit {
			steps = append(steps, replay...)
		}
		return steps
	})
	r.Cautions = append(r.Cautions, fmt.Sprintf("A commit that missed the binlog leaves the same evidence. "+
		"If %s has the branch's rows, commit it wherever it is held, and apply no rows.", primary.Name))
	for _, replica := range primary.replicas {
		if !replica.listed[xid] && !slices.Contains(replica.closed, xid) {
			r.Cautions = append(r.Cautions, fmt.Sprintf("%s is not known to hold the branch. If it has yet to receive the prepare, "+
				"finish it there in the same way, with %s, once it has.", replica.Name, binlogOff))
		}
	}
	r.Cautions = append(r.Cautions, fmt.Sprintf("The binlog of %s keeps a prepare with no completion: take a new backup afterwards.", primary.Name))
}

// replay returns the step that gives a primary the rows of its lost branch, or else adds a caution.
func (a *adviser) replay(r *results.Repair, primary *server, prepare Group) []results.RepairStep {
	var found Replay
	if i := slices.IndexFunc(primary.Replays, func(replay Replay) bool { return replay.XID == r.XID }); i >= 0 {
		found = primary.Replays[i]
	}
	if found.File == "" {
		r.Cautions = append(r.Cautions, fmt.Sprintf("A commit is whole only once %s has the branch's writes. Apply those of the group at %s by hand, with %s (%s).",
			primary.Name, prepare.At, binlogOff, cmp.Or(found.Problem, "no script was made")))
		return nil
	}
	review := primary.Binlog.mayHaveOverwritten(prepare.At)
	caution := "%s sets whole rows to what the branch wrote. Run it before anything else writes to %s."
	if review {
		caution = "%s sets whole rows to what the branch wrote, and %s may have changed them since: review it, and correct such rows by hand."
	}
	r.Cautions = append(r.Cautions, fmt.Sprintf(caution, found.File, primary.Name))
	return []results.RepairStep{{Node: primary.Name, Replay: &results.Replay{File: found.File, From: prepare.At, Review: review}}}
}

// repairUnlogged is for a branch that a primary holds and its replicas never got.
func (a *adviser) repairUnlogged(r *results.Repair, primary *server) {
	o := a.outcomeUnlogged(primary, r.XID)
	decide(r, o, unlogged(r.XID, primary.Name))
	if o.action != results.RollBack {
		r.Cautions = append(r.Cautions, fmt.Sprintf("The binlog has no prepare, so a completion in it would stop the replicas. "+
			"After a commit, make sure that they have the rows, or rebuild them from %s.", primary.Name))
	}
}

// outcomeUnlogged allows for servers that log a one-phase commit without its XID, and can bring it back as prepared.
func (a *adviser) outcomeUnlogged(primary *server, xid xa.XID) outcome {
	o := a.outcome(xid)
	decision, decided := a.transaction(xid.Gtrid).decision()
	if (primary.release().Product == mariadb || !primary.logsPrepares()) && (!decided || decision.Presumed) && !a.spansShards(primary, xid.Gtrid) {
		return unknown("it may be a one-phase commit, which this server logs as a plain transaction: commit it if the binlog or a replica has its rows, else roll it back")
	}
	return o
}

// forHeld is for a prepared branch that no finding concerns.
func (a *adviser) forHeld(primary *server, xid xa.XID) results.Repair {
	r, last := newRepair(primary, xid), primary.last(xid)
	finished := last.Verb != "" && last.Verb != xa.Prepare
	switch {
	case slices.ContainsFunc(primary.members(), func(s *server) bool { return s.moving(xid) }):
		r.Action, r.Reason = results.Wait, "it moved during the audit, so it is in flight"
	case primary.listed[xid] && finished:
		a.followBinlog(&r, primary, primary)
		r.Cautions = append(r.Cautions, "XA RECOVER may be older than the binlog. If the branch is no longer listed, there is nothing to do.")
	case slices.Contains(primary.outrun, xid):
		a.followReplica(&r, primary)
	case primary.listed[xid] && last.Verb == xa.Prepare:
		decide(&r, a.outcome(xid), logged(primary.Name, xid))
		if primary.cut() || last.At.Compare(primary.Coverage.Hole) < 0 {
			r.Cautions = append(r.Cautions, "The missing part of the binlog may already have its completion. If so, finish it in that way, after "+binlogOff+".")
		}
	case primary.listed[xid]:
		a.repairUnseen(&r, primary)
	case finished:
		r.Action, r.Reason = results.Wait, half{last, primary.Name}.String()+", which replication has yet to apply"
	case primary.Prepared == nil:
		r.Reason = fmt.Sprintf("what %s has prepared is unknown: save its XA RECOVER, and audit again", primary.Name)
	default:
		decide(&r, unknown(fmt.Sprintf("%s does not hold it, and the binlog at hand does not say how it ended there. "+
			"Let the replica catch up; if it still holds the branch, commit it if %[1]s has its rows, else roll it back", primary.Name)), unlogged(xid, r.Holders...))
	}
	return r
}

// repairUnseen is for a branch on a primary whose binlog at hand is silent. The replicas show whether it was logged.
func (a *adviser) repairUnseen(r *results.Repair, primary *server) {
	xid := r.XID
	switch {
	case len(r.Holders) > 1:
		decide(r, a.outcome(xid), logged(primary.Name, xid))
	case !primary.logsPrepares():
		decide(r, a.outcomeUnlogged(primary, xid), logged(primary.Name, xid))
		r.Cautions = append(r.Cautions, "This server does not log a branch that it recovered after a crash: after a commit, make sure that the replicas have the rows.")
	case slices.ContainsFunc(primary.replicas, func(s *server) bool { return s.lacks(xid) }):
		decide(r, a.outcomeUnlogged(primary, xid), unlogged(xid, primary.Name))
		r.Cautions = append(r.Cautions, "No replica holds the branch, so a completion in the binlog would stop them. If one does once it has caught up, "+
			"leave out "+binlogOff+". Otherwise, after a commit, make sure that they have the rows.")
	default:
		decide(r, a.outcomeUnlogged(primary, xid), logged(primary.Name, xid))
		r.Cautions = append(r.Cautions, "No evidence shows that its prepare was logged. If a replica that has caught up does not hold it, run "+binlogOff+" first.")
	}
}

// sentence is a repair in the form of a finding's advice.
func sentence(r results.Repair) string {
	if r.Action == results.CannotTell {
		text := "Cannot tell: " + r.Reason + "."
		if len(r.IfCommit)+len(r.IfRollBack) > 0 {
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
