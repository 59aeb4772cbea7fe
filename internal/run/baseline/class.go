package baseline

import (
	"math"
	"slices"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// missChance is the highest chance of missing a bug that is still there at which it counts as gone.
const missChance = 0.05

// classOf returns what must be equal for two findings to count as the same bug.
func classOf(run *results.Result, f *xa.Finding) results.Change {
	class := results.Change{
		Kind: f.Kind, Case: f.Case, Replica: slices.Contains(f.Traits, "replica"), Permitted: f.PermittedBy != "", Symptom: symptomOf(f),
	}
	if f.Case != "" {
		class.Scenario = run.Scenario
	}
	if f.Fault != nil {
		class.Fault = f.Fault.Name
	}
	if f.Blame != xa.BlameServer {
		class.Blame = f.Blame
	}
	return class
}

// record is what one side of a comparison saw of a class in one scenario.
type record struct {
	findings int
	// rounds counts the rounds with such a finding, as one fault may cause several.
	rounds int
}

// sightings holds a record for each class, and for each scenario in which that showed.
type sightings map[results.Change]map[string]record

func sightingsIn(runs []*results.Result) sightings {
	type inRound struct {
		class results.Change
		round int
	}
	all := sightings{}
	for _, run := range runs {
		counted := map[inRound]bool{}
		for i := range run.Findings {
			class := classOf(run, &run.Findings[i])
			if all[class] == nil {
				all[class] = map[string]record{}
			}
			seen := all[class][run.Scenario]
			seen.findings++
			if round := (inRound{class, run.Findings[i].Round}); !counted[round] {
				counted[round] = true
				seen.rounds++
			}
			all[class][run.Scenario] = seen
		}
	}
	return all
}

// plainKills lists the faults that another includes: whatever they have done to the bank is no news after it.
var plainKills = map[string][]string{"power-loss": {"kill"}, "crash-point": {"kill", "kill-replica"}}

// know reports whether a class has been seen, or one that implies it.
func (s sightings) know(class results.Change) bool {
	return s[class] != nil || (class.Case == "" && slices.ContainsFunc(plainKills[class.Fault], func(kill string) bool {
		plain := class
		plain.Fault = kill
		return s[plain] != nil
	}))
}

// total sums the records of a class in some scenarios.
func (s sightings) total(class results.Change, scenarios []string) (sum record) {
	for _, scenario := range scenarios {
		sum.findings += s[class][scenario].findings
		sum.rounds += s[class][scenario].rounds
	}
	return sum
}

// chances counts the opportunities that the runs of some scenarios gave a class to show.
func chances(runs []*results.Result, class results.Change, scenarios ...string) (count int) {
	for _, run := range runs {
		switch {
		case !slices.Contains(scenarios, run.Scenario):
		case class.Case != "":
			if slices.ContainsFunc(run.Cases, func(c results.Case) bool {
				return c.Name == class.Case && (c.Status == results.Safe || c.Status == results.Found)
			}) {
				count++
			}
		case len(run.Cases) > 0:
		case class.Fault == "":
			count += run.Stats.Rounds
		default:
			for _, fault := range run.Faults {
				if fault.Name == class.Fault {
					count += fault.Landed
				}
			}
		}
	}
	return count
}

// needed returns the chances after which a bug with the baseline's hit rate would have shown. A script needs one.
func needed(class results.Change, hits, tried int) int {
	if class.Case != "" {
		return 1
	}
	// One miss is added, so that a short lucky streak does not pass for certainty.
	rate := float64(hits) / float64(max(tried, hits)+1)
	return int(math.Ceil(math.Log(missChance) / math.Log(1-rate)))
}
