package report

import (
	"maps"
	"slices"

	"github.com/xachaos/xachaos/results"
)

// coverage is what one run of explore has played.
type coverage struct {
	// Run is empty unless it is a cell of a suite.
	Run                               string
	Plays, Combinations, Inconclusive int
	Areas                             []coverageArea
}

type coverageArea struct {
	Name          string
	Covered, Size int
	Played        []fact
	Never         []string
}

func coverageOf(result *results.Result, limits limits) []coverage {
	var all []coverage
	for i := range result.Runs {
		all = append(all, coverageOf(&result.Runs[i], limits)...)
	}
	if result.Exploration == nil {
		all, _ = head(all, limits.listed)
		return all
	}

	c := coverage{
		Run:          result.Dir,
		Plays:        result.Stats.Plays,
		Combinations: result.Exploration.Combinations,
		Inconclusive: result.Exploration.Inconclusive,
	}
	areas, _ := head(result.Exploration.Areas, limits.rows)
	for _, area := range areas {
		view := coverageArea{Name: area.Name, Covered: len(area.Covered), Size: len(area.Covered) + len(area.Never)}
		view.Never, _ = head(area.Never, limits.rows)
		played, _ := head(slices.Sorted(maps.Keys(area.Covered)), limits.rows)
		for _, name := range played {
			view.Played = append(view.Played, fact{Name: name, Value: thousands(area.Covered[name])})
		}
		c.Areas = append(c.Areas, view)
	}
	return []coverage{c}
}
