package suite

import (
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

// jointExpectation is met if each claim holds.
func jointExpectation(claims []claim) *results.Expectation {
	joint := &results.Expectation{Met: true}
	for _, c := range claims {
		var found []xa.Kind
		for _, run := range c.runs {
			joint.Runs, found = append(joint.Runs, run.Dir), append(found, run.Kinds()...)
		}
		missing := slices.DeleteFunc(slices.Clone(c.kinds), func(kind xa.Kind) bool { return slices.Contains(found, kind) })
		joint.Kinds, joint.Missing = append(joint.Kinds, c.kinds...), append(joint.Missing, missing...)
		joint.Met = joint.Met && len(c.kinds) > 0 && len(missing) == 0
	}
	slices.Sort(joint.Kinds)
	slices.Sort(joint.Missing)
	joint.Kinds, joint.Missing = slices.Compact(joint.Kinds), slices.Compact(joint.Missing)
	return joint
}
