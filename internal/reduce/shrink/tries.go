package shrink

import (
	"context"
	"fmt"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
)

// run takes a failure for a miss: a server may refuse to start without one of its settings.
func (r *reducer) run(ctx context.Context, s *scenario.Scenario) outcome {
	began := time.Now()
	o, err := r.oracle(ctx, s)
	if ctx.Err() != nil {
		r.cutShort = true
	}
	if err != nil {
		r.failure = err
		return outcome{noCluster: !badinput.Is(err)}
	}

	r.worked = true
	r.plays += o.tries
	if o.hits > 0 {
		r.lastFinding = o.finding
		r.perTry = time.Since(began) / time.Duration(o.tries)
	}
	return o
}

// findHit tries each candidate up to maxTries times, and returns the first that hits and those after it.
// It passes over a candidate that has missed that often already.
func (r *reducer) findHit(ctx context.Context, candidates []*scenario.Scenario, maxTries int) (hit rated, rest []*scenario.Scenario) {
	for _, s := range candidates {
		if r.misses[identity(s)] < maxTries {
			rest = append(rest, s)
		}
	}

	for len(rest) > 0 && !r.outOfTime(ctx) {
		group := sharingCluster(rest)
		last, found := r.tryGroup(ctx, group, maxTries)
		rest = rest[last+1:]
		if found {
			s := group[last]
			return rated{Scenario: s, rate: rate{hits: 1, tries: 1 + r.misses[identity(s)]}}, rest
		}
	}
	return rated{}, rest
}

// tryGroup tries candidates that share a cluster. It returns the index of the last one that it is done
// with: the first that hit, or else one that ended the run, or else the last of the group.
func (r *reducer) tryGroup(ctx context.Context, group []*scenario.Scenario, maxTries int) (last int, found bool) {
	// A try of the bank is a whole run. Scripts take turns as the cases of one run, and a try is a round.
	s := untilFound(group[0])
	runs := maxTries
	if s.IsScript() {
		s = asCases(group, maxTries)
		runs = 1
	}

	for range runs {
		if r.outOfTime(ctx) {
			break
		}
		o := r.run(ctx, s)
		r.countTries(group, o)
		switch {
		case o.hits > 0:
			return indexOfCase(s, o.firstHit), true
		case o.noCluster:
			return len(group) - 1, false
		}
		last = min(o.tries, len(group)-1)
	}
	return last, false
}

// countTries shares out the tries of a run in which a group took turns. The run stopped at its hit, so the misses come first.
func (r *reducer) countTries(group []*scenario.Scenario, o outcome) {
	misses := o.tries - o.hits
	for try := range o.tries {
		id := identity(group[try%len(group)])
		r.played[id] = true
		if try < misses {
			r.misses[id]++
		}
	}
}

// indexOfCase returns 0 for the bank, which has no cases and is alone in its group.
func indexOfCase(s *scenario.Scenario, name string) int {
	for i, c := range s.Cases {
		if c.Name == name {
			return i
		}
	}
	return 0
}

// measure counts afresh, and on a cluster of the scenario's own: the try that picked it says little about the next.
func (r *reducer) measure(ctx context.Context, l rated) rated {
	s := untilFound(l.Scenario)
	runs := bankTries
	if l.IsScript() {
		s.StopWhenFound = false
		s.Rounds = scriptTries
		runs = 1
	}

	var fresh rate
	for range runs {
		if r.outOfTime(ctx) {
			break
		}
		fresh = fresh.plus(r.run(ctx, s).rate)
	}
	if fresh.tries > 0 {
		r.played[identity(l.Scenario)] = true
		r.note(fmt.Sprintf("%s: hit %s", repro.SizeOf(l.Scenario), fresh))
	}

	if fresh.hits == 0 {
		// Keep the earlier hit, or a rare finding would count as not reproduced.
		fresh = fresh.plus(l.rate)
	}
	return rated{Scenario: l.Scenario, rate: fresh}
}
