package explore

import (
	"slices"

	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
)

// ingredients is the set of unusual things in a script, sorted. Two reduced scripts with one symptom
// count as one bug if the ingredients of one include those of the other.
//
// They are coarse on purpose. Which write a branch makes, where a thread is held and whether a server
// is killed or shut down seldom make another bug, and one bug that is reported twice wastes a reader's day.
type ingredients []string

const restart = symptom.Restart

func ingredientsOf(s *scenario.Scenario) ingredients { return symptom.Ingredients(s) }

func (all ingredients) include(some ingredients) bool {
	return !slices.ContainsFunc(some, func(ingredient string) bool { return !slices.Contains(all, ingredient) })
}
