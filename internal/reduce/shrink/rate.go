package shrink

import (
	"fmt"
	"math"
)

// rate counts the tries of a scenario, and those that gave the kind.
type rate struct{ hits, tries int }

func (r rate) String() string { return fmt.Sprintf("%d of %d", r.hits, r.tries) }

func (r rate) plus(other rate) rate {
	return rate{hits: r.hits + other.hits, tries: r.tries + other.tries}
}

func (r rate) neverMissed() bool { return r.hits > 0 && r.hits == r.tries }

// chance estimates the next try by Laplace's rule, so that 1 of 1 ranks below 9 of 10.
func (r rate) chance() float64 { return float64(r.hits+1) / float64(r.tries+2) }

// aboutAsGoodAs reports whether r is as good as other, but for the noise of a few tries.
// One miss is not noise against a scenario that has never missed.
func (r rate) aboutAsGoodAs(other rate) bool {
	const tolerance = 0.7
	if r.hits == 0 || other.neverMissed() {
		return r.neverMissed()
	}
	return r.chance() >= tolerance*other.chance()
}

// triesToRuleOut is how many misses in a row rule out a scenario that would hit at this rate.
// At an even chance it is 4: four misses happen by luck 1 time in 16, which is below the risk that is accepted.
func (r rate) triesToRuleOut() int {
	const (
		acceptedRisk = 0.1
		maxTries     = 8
	)
	if r.neverMissed() {
		return 1
	}
	tries := math.Ceil(math.Log(acceptedRisk) / math.Log(1-r.chance()))
	return min(maxTries, int(tries))
}
