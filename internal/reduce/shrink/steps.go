package shrink

import (
	"slices"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

func statements(steps []scenario.Step) []string {
	all := make([]string, len(steps))
	for i, step := range steps {
		all[i] = statementOf(step)
	}
	return all
}

// stepEdits works on steps of one statement each. The edits that take away the most come first.
func stepEdits(steps []scenario.Step, noHolds bool) []edit {
	edits := slices.Concat(dropTails(steps), dropBranchesAndSessions(steps), dropRuns(steps))
	for at := range slices.Backward(steps) {
		if simplify := simplifyStep(steps, at, noHolds); simplify != nil {
			edits = append(edits, simplify)
		}
	}
	for at := range slices.Backward(steps) {
		edits = append(edits, dropSteps(steps, func(i int) bool { return i == at }))
	}
	return edits
}

// dropSteps returns the edit that leaves out each step whose index is picked.
func dropSteps(steps []scenario.Step, picked func(i int) bool) edit {
	return func(s *scenario.Scenario) {
		s.Steps = nil
		for i, step := range steps {
			if !picked(i) {
				s.Steps = append(s.Steps, step)
			}
		}
	}
}

// dropTails has an edit for each fault, which drops all that comes after it.
func dropTails(steps []scenario.Step) []edit {
	var edits []edit
	for at, step := range steps {
		if step.Fault != "" {
			edits = append(edits, dropSteps(steps, func(i int) bool { return i > at }))
		}
	}
	return edits
}

// dropBranchesAndSessions has edits that drop all the steps of one branch, or all but the faults of one session.
func dropBranchesAndSessions(steps []scenario.Step) []edit {
	var edits []edit
	branches := branchOfEach(steps)
	for at, step := range steps {
		if !branches[at].IsZero() {
			sameBranch := func(i int) bool { return branches[i] == branches[at] }
			edits = append(edits, dropSteps(steps, sameBranch))
		}
		if verb, _, _ := xa.ParseStatement(statementOf(step)); verb == xa.Start {
			edits = append(edits, dropOneUse(steps, branches, at))
		}
		if statementOf(step) != "" {
			sameSession := func(i int) bool { return steps[i].Fault == "" && steps[i].SessionName() == step.SessionName() }
			edits = append(edits, dropSteps(steps, sameSession))
		}
	}
	return edits
}

// dropOneUse drops the branch that begins at a step, and keeps any other that has its XID.
func dropOneUse(steps []scenario.Step, branches []xa.XID, start int) edit {
	end := start + 1
	for ; end < len(steps); end++ {
		verb, xid, _ := xa.ParseStatement(statementOf(steps[end]))
		if verb == xa.Start && xid == branches[start] {
			break
		}
	}
	return dropSteps(steps, func(i int) bool { return start <= i && i < end && branches[i] == branches[start] })
}

// dropRuns has edits that drop a third of the steps, then a sixth, and so on.
func dropRuns(steps []scenario.Step) []edit {
	// Short scripts go straight to single steps, which are the likelier to be spare.
	const shortestRun = 4
	var edits []edit
	for size := len(steps) / 3; size >= shortestRun; size /= 2 {
		for end := len(steps); end > 0; end -= size {
			inRun := func(i int) bool { return i >= end-size && i < end }
			edits = append(edits, dropSteps(steps, inRun))
		}
	}
	return edits
}

// simplifyStep returns an edit that asks less of whoever repeats a step by hand, or nil if there is none.
func simplifyStep(steps []scenario.Step, at int, noHolds bool) edit {
	replace := func(count int, with scenario.Step) edit {
		return func(s *scenario.Scenario) { s.Steps = slices.Replace(s.Steps, at, at+count, with) }
	}

	step := steps[at]
	fault := step.Fault.Spec()
	killsTwice := fault.Name == faultname.Kill && fault.Mode != ""
	switch {
	case fault.Name == faultname.PowerLoss, killsTwice:
		step.Fault = faultname.Kill
		return replace(1, step)
	case fault.Name == faultname.KillSession:
		return replace(1, scenario.Step{Position: step.Position, Disconnect: step.SessionName(), Only: step.Only})
	case len(step.Try) > 0 && step.Hold != "":
		// Such a hold may never have been reached. If it matters, the try misses.
		return func(s *scenario.Scenario) { s.Steps = withoutHold(s.Steps, at) }
	case step.Reset != "":
		return replace(1, scenario.Step{Position: step.Position, Disconnect: step.Reset, Only: step.Only})
	case step.Send == "":
		return nil
	}

	// A statement that is sent may do as well if it is simply run.
	run := scenario.Step{Session: step.Session, SQL: []string{step.Send}, Only: step.Only}
	switch {
	case step.Hold != "" && noHolds:
		return replace(1, run)
	case step.Hold == "" && at+1 < len(steps) && waitsFor(steps[at+1], step):
		wait := steps[at+1]
		run.Answer = wait.Answer
		run.PerServer = wait.PerServer
		return replace(2, run)
	default:
		return nil
	}
}

// withoutHold takes the hold off a step, and drops the release that belongs to it.
func withoutHold(steps []scenario.Step, at int) []scenario.Step {
	steps[at].Hold = ""
	steps[at].Node = ""
	steps[at].Arrival = 0
	for i := at + 1; i < len(steps) && steps[i].Hold == ""; i++ {
		if steps[i].Release {
			return slices.Delete(steps, i, i+1)
		}
	}
	return steps
}

// withoutStrayReleases drops each release that no hold comes before.
func withoutStrayReleases(steps []scenario.Step) []scenario.Step {
	var kept []scenario.Step
	holds := 0
	for _, step := range steps {
		switch {
		case step.Hold != "":
			holds++
		case step.Release && holds == 0:
			continue
		case step.Release:
			holds--
		}
		kept = append(kept, step)
	}
	return kept
}

// waitsFor reports whether a step waits for the answer to what another has sent.
func waitsFor(step, send scenario.Step) bool {
	waitsForAnswer := step.Wait == scenario.WaitBriefly || step.Wait == scenario.WaitReply
	return waitsForAnswer && step.SessionName() == send.SessionName()
}

// branchOfEach returns the branch that each step's statement names, or runs inside.
func branchOfEach(steps []scenario.Step) []xa.XID {
	branches := make([]xa.XID, len(steps))
	open := map[string]xa.XID{} // by session
	for i, step := range steps {
		session := step.SessionName()
		statement := statementOf(step)
		verb, xid, isXA := xa.ParseStatement(statement)
		switch {
		case verb == xa.Start:
			branches[i] = xid
			open[session] = xid
		case isXA:
			branches[i] = xid
			delete(open, session)
		case statement != "":
			branches[i] = open[session]
		}
	}
	return branches
}

// wrote stands among the verbs for a write inside a branch.
const wrote xa.Verb = "wrote"

// mayFollow lists, for each verb, what its branch may have done last.
var mayFollow = map[xa.Verb][]xa.Verb{
	xa.End:      {wrote},
	xa.Prepare:  {xa.End},
	xa.OnePhase: {xa.End},
	xa.Commit:   {xa.Prepare, xa.Commit, xa.Rollback},
	xa.Rollback: {xa.End, xa.Prepare, xa.Commit, xa.Rollback, xa.OnePhase},
}

// countOutOfTurn counts the XA statements that come out of turn. A move that adds one is not worth a try.
//
// The XA END of a branch that wrote nothing counts too: servers may forget
// an empty branch, so it can give the same kind for another reason.
func countOutOfTurn(steps []scenario.Step) int {
	count := 0
	last := map[xa.XID]xa.Verb{}
	for i, xid := range branchOfEach(steps) {
		statement := statementOf(steps[i])
		verb, _, isXA := xa.ParseStatement(statement)
		switch {
		case isXA:
			inTurn := verb == xa.Start || slices.Contains(mayFollow[verb], last[xid])
			if !inTurn {
				count++
			}
			last[xid] = verb
		case !xid.IsZero() && repro.Writes(statement):
			last[xid] = wrote
		}
	}
	return count
}

// joined undoes repro.Split, for a file that reads well.
func joined(steps []scenario.Step) []scenario.Step {
	var all []scenario.Step
	for _, step := range steps {
		last := len(all) - 1
		if last >= 0 && canJoin(all[last], step) {
			step.SQL = slices.Concat(all[last].SQL, step.SQL)
			step.Try = slices.Concat(all[last].Try, step.Try)
			all[last] = step
		} else {
			all = append(all, step)
		}
	}
	return all
}

// canJoin reports whether two steps can be one, which has an expectation only for its last statement.
func canJoin(first, second scenario.Step) bool {
	bothSQL := len(first.SQL) > 0 && len(second.SQL) > 0
	// A hold gets a step of its own, where it is easier to see.
	bothTry := len(first.Try) > 0 && len(second.Try) > 0 && first.Hold == "" && second.Hold == ""
	samePlace := first.Session == second.Session && slices.Equal(first.Only, second.Only)
	firstExpects := len(first.Want) > 0 || len(first.PerServer) > 0 || first.Rows != nil
	return (bothSQL || bothTry) && samePlace && !firstExpects
}
