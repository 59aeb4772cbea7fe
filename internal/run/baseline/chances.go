package baseline

import (
	"slices"

	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/results"
)

// chances counts the opportunities that the runs of some scenarios gave a bug to show.
func chances(runs []*results.Result, bug results.Change, scenarios []string) int {
	count := 0
	for _, run := range runs {
		if slices.Contains(scenarios, run.Scenario) {
			count += chancesInRun(run, bug)
		}
	}
	return count
}

// chancesInRun counts plays of the bug's case, landings of its fault, or rounds if it needs neither.
func chancesInRun(run *results.Result, bug results.Change) int {
	isScript := len(run.Cases) > 0
	switch {
	case run.Exploration != nil:
		return run.Stats.Plays
	case bug.Case != "" && bug.Scenario == run.Scenario && playedToTheEnd(run, bug.Case):
		return distinct.PlaysOfEachCase(run)
	case bug.Case != "", isScript:
		return 0
	case bug.Fault == "":
		return run.Stats.Rounds
	default:
		return landings(run, bug.Fault)
	}
}

func playedToTheEnd(run *results.Result, caseName string) bool {
	for _, c := range run.Cases {
		judged := c.Status == results.Safe || c.Status == results.Found
		if c.Name == caseName && judged {
			return true
		}
	}
	return false
}

func landings(run *results.Result, faultName string) int {
	count := 0
	for _, fault := range run.Faults {
		if fault.Name == faultName {
			count += fault.Landed
		}
	}
	return count
}
