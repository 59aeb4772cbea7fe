package shrink

import (
	"slices"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

func statements(steps []scenario.Step) []string {
	all := make([]string, len(steps))
	for i, step := range steps {
		all[i] = repro.Statement(step)
	}
	return all
}

// stepEdits works on steps of one statement each. It drops the tail, whole branches and sessions,
// ever shorter runs of steps, and then makes what is left plainer.
func stepEdits(steps []scenario.Step, noHolds bool) []edit {
	drop := func(doomed func(i int) bool) edit {
		return func(s *scenario.Scenario) {
			s.Steps = nil
			for i, step := range steps {
				if !doomed(i) {
					s.Steps = append(s.Steps, step)
				}
			}
		}
	}
	var edits []edit
	for last, step := range steps {
		if step.Fault != "" {
			edits = append(edits, drop(func(i int) bool { return i > last }))
		}
	}
	owners := branchOfEach(steps)
	for at, step := range steps {
		if !owners[at].IsZero() {
			edits = append(edits, drop(func(i int) bool { return owners[i] == owners[at] }))
		}
		if repro.Statement(step) != "" {
			edits = append(edits, drop(func(i int) bool { return steps[i].Fault == "" && steps[i].SessionName() == step.SessionName() }))
		}
	}
	// Short scripts go straight to single steps, which are the likelier to be spare.
	const shortestRun = 4
	for size := len(steps) / 3; size >= shortestRun; size /= 2 {
		for end := len(steps); end > 0; end -= size {
			edits = append(edits, drop(func(i int) bool { return i >= end-size && i < end }))
		}
	}
	for at := range slices.Backward(steps) {
		edits = append(edits, plainer(steps, at, noHolds)...)
	}
	for at := range slices.Backward(steps) {
		edits = append(edits, drop(func(i int) bool { return i == at }))
	}
	return edits
}

// plainer returns the edits that ask less of whoever repeats a step by hand.
func plainer(steps []scenario.Step, at int, noHolds bool) []edit {
	replace := func(count int, with scenario.Step) []edit {
		return []edit{func(s *scenario.Scenario) { s.Steps = slices.Replace(s.Steps, at, at+count, with) }}
	}
	step := steps[at]
	waited := scenario.Step{Session: step.Session, SQL: []string{step.Send}, Only: step.Only}
	switch spec := step.Fault.Spec(); {
	case spec.Name == "power-loss", spec.Name == "kill" && spec.Mode != "":
		step.Fault = "kill"
		return replace(1, step)
	case spec.Name == "kill-session":
		return replace(1, scenario.Step{Disconnect: step.SessionName(), Only: step.Only})
	case step.Send != "" && step.Hold != "" && noHolds:
		return replace(1, waited)
	case step.Send != "" && step.Hold == "" && at+1 < len(steps) && steps[at+1].SessionName() == step.SessionName() &&
		(steps[at+1].Wait == "briefly" || steps[at+1].Wait == "reply"):
		waited.Answer, waited.PerServer = steps[at+1].Answer, steps[at+1].PerServer
		return replace(2, waited)
	default:
		return nil
	}
}

// branchOfEach returns the branch that each step's statement names, or runs inside.
func branchOfEach(steps []scenario.Step) []xa.XID {
	owners, open := make([]xa.XID, len(steps)), map[string]xa.XID{}
	for i, step := range steps {
		verb, xid, isXA := xa.ParseStatement(repro.Statement(step))
		switch session := step.SessionName(); {
		case verb == xa.Start:
			owners[i], open[session] = xid, xid
		case isXA:
			owners[i], open[session] = xid, xa.XID{}
		case repro.Statement(step) != "":
			owners[i] = open[session]
		}
	}
	return owners
}

// flaws counts the XA statements that come out of turn. A move that adds one is not worth a try. Neither is one that
// empties a branch: servers may forget an empty branch, so it can give the same kind for another reason.
func flaws(steps []scenario.Step) (count int) {
	const filled xa.Verb = "filled"
	follows := map[xa.Verb][]xa.Verb{
		xa.End: {filled}, xa.Prepare: {xa.End}, xa.OnePhase: {xa.End},
		xa.Commit: {xa.Prepare, xa.Commit, xa.Rollback}, xa.Rollback: {xa.End, xa.Prepare, xa.Commit, xa.Rollback, xa.OnePhase},
	}
	last := map[xa.XID]xa.Verb{}
	for i, xid := range branchOfEach(steps) {
		statement := repro.Statement(steps[i])
		switch verb, _, isXA := xa.ParseStatement(statement); {
		case isXA:
			if verb != xa.Start && !slices.Contains(follows[verb], last[xid]) {
				count++
			}
			last[xid] = verb
		case !xid.IsZero() && repro.Writes(statement):
			last[xid] = filled
		}
	}
	return count
}

// joined undoes repro.Split, for a file that reads well.
func joined(steps []scenario.Step) []scenario.Step {
	var all []scenario.Step
	for _, step := range steps {
		if n := len(all) - 1; n >= 0 && len(step.SQL) > 0 && len(all[n].SQL) > 0 && all[n].Session == step.Session &&
			slices.Equal(all[n].Only, step.Only) && len(all[n].Want)+len(all[n].PerServer) == 0 && all[n].Rows == nil {
			step.SQL, all = slices.Concat(all[n].SQL, step.SQL), all[:n]
		}
		all = append(all, step)
	}
	return all
}
