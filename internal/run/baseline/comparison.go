package baseline

import (
	"maps"
	"slices"

	"github.com/xachaos/xachaos/results"
)

// comparison sets the runs of one server against those of its counterpart in the baseline.
type comparison struct {
	now, before         *server
	seenNow, seenBefore sightings
}

func newComparison(now, before *server) *comparison {
	return &comparison{
		now:        now,
		before:     before,
		seenNow:    sightingsIn(now.runs),
		seenBefore: sightingsIn(before.runs),
	}
}

// markFindings marks each current finding as new or known.
func (c *comparison) markFindings() {
	for _, run := range c.now.runs {
		for i := range run.Findings {
			finding := &run.Findings[i]
			status := results.New
			if c.seenBefore.covers(classOf(run, finding)) {
				status = results.Known
			}
			finding.Baseline = string(status)
		}
	}
}

// changes returns a change for each class that either side has seen, in no order.
func (c *comparison) changes() []results.Change {
	classes := maps.Clone(c.seenBefore)
	maps.Copy(classes, c.seenNow)

	var changes []results.Change
	for class := range classes {
		changes = append(changes, c.change(class))
	}
	return changes
}

func (c *comparison) change(class class) results.Change {
	// A clean run is evidence that a bug is gone only in a scenario where that bug has shown.
	scenarios := c.scenariosWith(class)

	change := results.Change(class)
	change.Server = c.now.name
	change.Before = c.seenBefore.total(class, scenarios).findings
	change.Now = c.seenNow.total(class, scenarios).findings
	change.Tried = chances(c.now.runs, class, scenarios...)

	switch {
	case !c.seenBefore.covers(class):
		change.Status = results.New
	case change.Now > 0:
		change.Status = results.Known
	default:
		change.Needed = c.chancesToProveGone(class, scenarios)
		change.Status = results.Unproven
		if change.Tried >= change.Needed {
			change.Status = results.Gone
		}
	}
	return change
}

// scenariosWith returns the scenarios in which either side has seen a class, each once.
func (c *comparison) scenariosWith(class class) []string {
	scenarios := slices.Collect(maps.Keys(c.seenBefore[class]))
	for scenario := range c.seenNow[class] {
		if !slices.Contains(scenarios, scenario) {
			scenarios = append(scenarios, scenario)
		}
	}
	return scenarios
}

// chancesToProveGone goes by the baseline's hit rate in the scenarios that ran again, or in all of them if none did.
func (c *comparison) chancesToProveGone(class class, scenarios []string) int {
	var ranAgain []string
	for _, scenario := range scenarios {
		if chances(c.now.runs, class, scenario) > 0 {
			ranAgain = append(ranAgain, scenario)
		}
	}
	if len(ranAgain) > 0 {
		scenarios = ranAgain
	}

	hits := c.seenBefore.total(class, scenarios).rounds
	tried := chances(c.before.runs, class, scenarios...)
	return chancesNeeded(class, hits, tried)
}
