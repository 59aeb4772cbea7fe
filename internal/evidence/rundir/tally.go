package rundir

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// The checks that some gaps name.
const (
	// PlaceCheck is for a script whose crash point is missing or was never hit.
	PlaceCheck = "crash point"
	// HarnessCheck is for a run that xachaos itself could not finish.
	HarnessCheck = "harness"
)

// Tally sums judged rounds into a result. A run and a later check both go through it.
type Tally struct {
	dir    *Dir
	sum    results.Result
	cases  []results.Case
	landed map[string]bool   // by fault, as asked for
	missed map[string]string // the last reason
}

// NewTally returns an empty tally.
func (d *Dir) NewTally() *Tally {
	return &Tally{dir: d, cases: slices.Clone(d.Manifest.Cases), landed: map[string]bool{}, missed: map[string]string{}}
}

// Add counts a round.
func (t *Tally) Add(j Judgement) {
	round := results.Result{Stats: j.Stats, Checks: j.Checks, Findings: j.Findings}
	for i := range round.Findings {
		round.Findings[i].LooksLike = scenario.LooksLike(round.Findings[i], t.dir.Manifest.Server.Product)
	}
	for _, gap := range j.Gaps {
		where := fmt.Sprintf("round %d", j.Number)
		if j.Case != "" {
			where = j.Case
		}
		gap.Reason += " (" + where + ")"
		round.Gaps = append(round.Gaps, gap)
	}
	for _, fault := range j.Faults {
		count := results.FaultCount{Name: fault.Name, Missed: 1}
		if t.missed[fault.Asked] = fault.Missed; fault.Landed {
			t.landed[fault.Asked] = true
			count = results.FaultCount{Name: fault.Name, Landed: 1, Phases: map[xa.Phase]int{}}
			for phase := range fault.Phases {
				count.Phases[phase] = 1
			}
		}
		round.Faults = append(round.Faults, count)
	}
	t.sum.Absorb(&round)
	if i := slices.IndexFunc(t.cases, func(c results.Case) bool { return c.Name == j.Case }); i >= 0 {
		t.judgeCase(&t.cases[i], &round, j.Number)
	}
}

// judgeCase keeps the worst of a case's rounds.
func (t *Tally) judgeCase(c *results.Case, round *results.Result, number int) {
	status := results.Safe
	switch {
	case len(round.Findings) > 0:
		status = results.Found
	case slices.ContainsFunc(round.Gaps, func(gap xa.Gap) bool { return gap.Check == PlaceCheck }):
		status = results.NotReached
	case len(round.Gaps) > 0:
		status = results.Undecided
	}
	order := []results.CaseStatus{results.Safe, results.NotReached, results.Undecided, results.Found}
	if slices.Index(order, status) > slices.Index(order, c.Status) {
		c.Status, c.Kinds, c.Round = status, round.Kinds(), number
	}
}

// Sum returns the sum so far, with no verdict.
func (t *Tally) Sum() *results.Result { return &t.sum }

// Landed reports whether each fault that was asked for has landed.
func (t *Tally) Landed() bool {
	return !slices.ContainsFunc(t.dir.Manifest.Faults, func(asked string) bool { return !t.landed[asked] })
}

// Result concludes the run from the rounds added and the manifest.
func (t *Tally) Result() *results.Result {
	m := t.dir.Manifest
	result := &results.Result{Scenario: m.Scenario, Server: m.Server, Seed: m.Seed, Command: m.Command, Cases: slices.Clone(t.cases)}
	gap := func(check, reason string) { result.Gaps = append(result.Gaps, xa.Gap{Check: check, Reason: reason}) }
	if m.Ending == nil {
		gap("run", "xachaos was killed, or is still running")
	} else if m.Ending.Failure != "" {
		gap(HarnessCheck, m.Ending.Failure)
	}
	result.Absorb(&t.sum)
	if end := m.Ending; end != nil {
		result.Interrupted = end.Interrupted
		result.Stats.Seconds, result.Stats.SetupSeconds, result.Stats.RebuildSeconds = end.Seconds, end.SetupSeconds, end.RebuildSeconds
		if result.Stats.Rounds < end.Rounds && end.Excerpt == nil {
			gap("evidence", fmt.Sprintf("the run had %d rounds, and %d are here", end.Rounds, result.Stats.Rounds))
		} else if end.Excerpt != nil && len(result.Findings) == 0 {
			gap("evidence", "this is an excerpt of the run")
		}
	}
	if m.Ending == nil || m.Ending.Excerpt == nil {
		t.checkCoverage(result, gap)
	}
	result.Conclude(m.Expect)
	return result
}

// checkCoverage notes what the run set out to do and did not.
func (t *Tally) checkCoverage(result *results.Result, gap func(check, reason string)) {
	m := t.dir.Manifest
	for _, asked := range m.Faults {
		if reason, tried := t.missed[asked]; !tried {
			gap("faults", asked+" was never tried")
		} else if !t.landed[asked] {
			gap("faults", asked+" never landed: "+reason)
		}
	}
	unplayed := 0
	for i := range result.Cases {
		if result.Cases[i].Status == "" {
			result.Cases[i].Status = results.Undecided
			unplayed++
		}
	}
	switch {
	case unplayed > 0:
		gap("cases", fmt.Sprintf("%d of %d were not played", unplayed, len(result.Cases)))
	case len(m.Cases) > 0 && result.Stats.Rounds == 0:
		gap("cases", "none of them is for this server")
	case len(m.Cases) == 0 && result.Stats.Committed == 0:
		gap("workload", "no transfer committed")
	}
}

// Judge checks all of the directory's evidence again.
func (d *Dir) Judge() *results.Result {
	tally := d.NewTally()
	for _, number := range d.Rounds() {
		tally.Add(d.JudgeRound(number))
	}
	return tally.Result()
}
