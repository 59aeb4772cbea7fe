package shrink

import (
	"fmt"
	"math"
)

// rate counts the tries of a scenario, and those that gave the kind.
type rate struct{ hits, tries int }

func (r rate) String() string { return fmt.Sprintf("%d of %d", r.hits, r.tries) }

func (r rate) plus(other rate) rate { return rate{r.hits + other.hits, r.tries + other.tries} }

func (r rate) neverMissed() bool { return r.hits > 0 && r.hits == r.tries }

// chance estimates the next try by Laplace's rule, so that 1 of 1 ranks below 9 of 10.
func (r rate) chance() float64 { return float64(r.hits+1) / float64(r.tries+2) }

// nearly reports whether r is as good as other, but for the noise of a few tries.
// One miss is not noise against a scenario that has never missed.
func (r rate) nearly(other rate) bool {
	const tolerance = 0.7
	if r.hits == 0 || other.neverMissed() {
		return r.neverMissed()
	}
	return r.chance() >= tolerance*other.chance()
}

// patience is how many misses in a row rule out a scenario that would hit at this rate.
func (r rate) patience() int {
	const wrongly, most = 0.1, 8
	if r.neverMissed() {
		return 1
	}
	return min(most, int(math.Ceil(math.Log(wrongly)/math.Log(1-r.chance()))))
}
