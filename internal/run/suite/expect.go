package suite

import (
	"cmp"
	"slices"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// claim says that some runs, between them, find each of some kinds. With no kinds, its cell has not run.
type claim struct {
	kinds []xa.Kind
	runs  []*results.Result
}

// cellClaim is a cell's own expectation, which any of its attempts may meet.
func cellClaim(attempts []*results.Result) claim {
	c := claim{runs: attempts}
	for _, run := range attempts {
		if run.Expect != nil {
			c.kinds = run.Expect.Kinds
		}
	}
	return c
}

// missing returns the claimed kinds that none of the runs found.
func (c claim) missing() []xa.Kind {
	var found []xa.Kind
	for _, run := range c.runs {
		found = append(found, run.Kinds()...)
	}

	var missing []xa.Kind
	for _, kind := range c.kinds {
		if !slices.Contains(found, kind) {
			missing = append(missing, kind)
		}
	}
	return missing
}

// jointExpectation is met if each claim holds.
func jointExpectation(claims []claim) *results.Expectation {
	joint := &results.Expectation{Met: true}
	for _, c := range claims {
		for _, run := range c.runs {
			joint.Runs = append(joint.Runs, run.Dir)
		}
		missing := c.missing()
		joint.Kinds = append(joint.Kinds, c.kinds...)
		joint.Missing = append(joint.Missing, missing...)

		hasNotRun := len(c.kinds) == 0
		if hasNotRun || len(missing) > 0 {
			joint.Met = false
		}
	}
	joint.Kinds = sortedSet(joint.Kinds)
	joint.Missing = sortedSet(joint.Missing)
	return joint
}

// sortedSet sorts values in place, and drops the repeated ones.
func sortedSet[T cmp.Ordered](values []T) []T {
	slices.Sort(values)
	return slices.Compact(values)
}
