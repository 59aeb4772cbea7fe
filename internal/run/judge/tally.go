package judge

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// bestToWorst orders the statuses that a round can give its case.
var bestToWorst = []results.CaseStatus{results.Safe, results.NotReached, results.Undecided, results.Found}

// Tally sums judged rounds into a result.
type Tally struct {
	dir   *rundir.Dir
	sum   results.Result
	cases []results.Case

	// These are keyed by the fault as the scenario asks for it. A fault that was never tried is in neither.
	landed   map[string]bool
	lastMiss map[string]string // why the last try did not land

	// reached has each place that crash-point has tried, and awaitingRoute the gap of each case that is to be played again.
	reached       map[string]bool
	awaitingRoute map[string]xa.Gap
}

// NewTally returns an empty tally. The manifest must list its cases by now; its ending is only read by Result.
func NewTally(dir *rundir.Dir) *Tally {
	return &Tally{
		dir:           dir,
		cases:         slices.Clone(dir.Manifest.Cases),
		landed:        map[string]bool{},
		lastMiss:      map[string]string{},
		reached:       map[string]bool{},
		awaitingRoute: map[string]xa.Gap{},
	}
}

// Add counts a round.
func (t *Tally) Add(j Judgement) {
	round := results.Result{Stats: j.Stats, Checks: j.Checks, Findings: j.Findings}
	for i, finding := range round.Findings {
		round.Findings[i].LooksLike = scenario.LooksLike(finding, t.dir.Manifest.Server.Product)
		round.Findings[i].Ingredients = ingredientsOf(t.dir, finding.Case)
	}
	for _, gap := range j.Gaps {
		gap.Reason += " (" + j.Name() + ")"
		round.Gaps = append(round.Gaps, gap)
	}
	for _, fault := range j.Faults {
		t.notePlace(fault)
		t.lastMiss[fault.Asked] = fault.Missed
		if fault.Landed {
			t.landed[fault.Asked] = true
		}
		round.Faults = append(round.Faults, countOf(fault))
	}

	playsAgain := t.setAsideRouteGap(j, &round)
	t.sum.Absorb(&round)
	if !playsAgain || len(round.Findings) > 0 {
		t.updateCase(j, &round)
	}
}

func countOf(fault xa.Fault) results.FaultCount {
	if !fault.Landed {
		return results.FaultCount{Name: fault.Name, Missed: 1}
	}
	count := results.FaultCount{Name: fault.Name, Landed: 1, Phases: map[xa.Phase]int{}}
	for phase := range fault.Phases {
		count.Phases[phase] = 1
	}
	return count
}

// updateCase gives a script's case the status of its worst round.
func (t *Tally) updateCase(j Judgement, round *results.Result) {
	i := slices.IndexFunc(t.cases, func(c results.Case) bool { return c.Name == j.Case })
	if i < 0 {
		return
	}
	c := &t.cases[i]
	status := statusOf(round)
	if slices.Index(bestToWorst, status) > slices.Index(bestToWorst, c.Status) {
		c.Status = status
		c.Kinds = round.Kinds()
		c.Round = j.Number
	}
}

func statusOf(round *results.Result) results.CaseStatus {
	switch {
	case len(round.Findings) > 0:
		return results.Found
	case slices.ContainsFunc(round.Gaps, func(gap xa.Gap) bool { return gap.Check == rundir.PlaceCheck }):
		return results.NotReached
	case len(round.Gaps) > 0:
		return results.Undecided
	default:
		return results.Safe
	}
}

// Sum returns the sum so far, with no verdict.
func (t *Tally) Sum() *results.Result { return &t.sum }

// Result concludes the run from the rounds added and the manifest.
func (t *Tally) Result() *results.Result {
	manifest := t.dir.Manifest
	ending := manifest.Ending
	result := &results.Result{
		Scenario: manifest.Scenario,
		Server:   manifest.Server,
		Seed:     manifest.Seed,
		Command:  manifest.Command,
		Cases:    slices.Clone(t.cases),
	}

	// The summary quotes the first gap, so the reason why the run broke off goes before those of its rounds.
	if ending == nil {
		addGap(result, "run", "xachaos was killed, or is still running")
	} else if ending.Failure != "" {
		addGap(result, HarnessCheck, ending.Failure)
	}
	result.Absorb(&t.sum)
	for _, name := range slices.Sorted(maps.Keys(t.awaitingRoute)) {
		result.Gaps = append(result.Gaps, t.awaitingRoute[name])
	}
	if ending != nil {
		addEnding(result, ending)
	}

	// An excerpt lacks rounds on purpose, so it cannot show what the run left out.
	isExcerpt := ending != nil && ending.Excerpt != nil
	switch {
	case manifest.Exploration != nil:
		t.addExploration(result)
		result.Stats.RebuildSeconds = manifest.Exploration.Stats.RebuildSeconds
	case !isExcerpt:
		t.checkFaultsLanded(result)
		t.addPlaceNotes(result)
		checkWorkDone(result)
	}
	result.Conclude(manifest.Expect)
	return result
}

// addEnding copies the run's times, and notes if rounds are missing.
func addEnding(result *results.Result, ending *rundir.Ending) {
	result.Interrupted = ending.Interrupted
	result.Stats.Seconds = ending.Seconds
	result.Stats.SetupSeconds = ending.SetupSeconds
	result.Stats.RebuildSeconds = ending.RebuildSeconds

	isExcerpt := ending.Excerpt != nil
	switch {
	case isExcerpt && len(result.Findings) == 0:
		addGap(result, "evidence", "this is an excerpt of the run")
	case !isExcerpt && result.Stats.Rounds < ending.Rounds:
		addGap(result, "evidence", fmt.Sprintf("the run had %d rounds, and %d are here", ending.Rounds, result.Stats.Rounds))
	}
}

// checkFaultsLanded notes each fault that the scenario asks for and that never landed.
func (t *Tally) checkFaultsLanded(result *results.Result) {
	for _, asked := range t.dir.Manifest.Faults {
		reason, tried := t.lastMiss[asked]
		if !tried {
			addGap(result, "faults", asked+" was never tried")
		} else if !t.landed[asked] {
			addGap(result, "faults", asked+" never landed: "+reason)
		}
	}
}

// checkWorkDone notes a script with cases that were not played, and a bank that committed nothing.
func checkWorkDone(result *results.Result) {
	unplayed := 0
	for i := range result.Cases {
		if result.Cases[i].Status == "" {
			result.Cases[i].Status = results.Undecided
			unplayed++
		}
	}

	isScript := len(result.Cases) > 0
	switch {
	case unplayed > 0:
		addGap(result, "cases", fmt.Sprintf("%d of %d were not played", unplayed, len(result.Cases)))
	case isScript && result.Stats.Rounds == 0:
		addGap(result, "cases", "none of them is for this server")
	case !isScript && result.Stats.Committed == 0:
		addGap(result, "workload", "no transfer committed")
	}
}

func addGap(result *results.Result, check, reason string) {
	result.Gaps = append(result.Gaps, xa.Gap{Check: check, Reason: reason})
}
