package baseline

import (
	"math"
	"slices"

	"github.com/xachaos/xachaos/results"
)

// maxMissProbability is the risk that we accept of calling a bug gone while it is still there.
const maxMissProbability = 0.05

// chances counts the opportunities that the runs of some scenarios gave a class to show.
func chances(runs []*results.Result, class class, scenarios ...string) int {
	count := 0
	for _, run := range runs {
		if slices.Contains(scenarios, run.Scenario) {
			count += chancesInRun(run, class)
		}
	}
	return count
}

// chancesInRun counts plays of the class's case, landings of its fault, or rounds if it needs neither.
func chancesInRun(run *results.Result, class class) int {
	isScript := len(run.Cases) > 0
	switch {
	case class.Case != "" && playedToTheEnd(run, class.Case):
		return 1
	case class.Case != "", isScript:
		return 0
	case class.Fault == "":
		return run.Stats.Rounds
	default:
		return landings(run, class.Fault)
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

// chancesNeeded returns after how many chances a bug with the baseline's hit rate would
// have shown. With one hit in 9 kills the rate is taken as 1/10, and 29 kills are
// needed, as 0.9^29 is below 5%. A script is deterministic, and needs one play.
func chancesNeeded(class class, hits, tried int) int {
	if class.Case != "" {
		return 1
	}
	// One miss is added, so that a short lucky streak does not pass for certainty.
	rate := float64(hits) / float64(max(tried, hits)+1)
	return int(math.Ceil(math.Log(maxMissProbability) / math.Log(1-rate)))
}
