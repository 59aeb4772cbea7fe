package shrink

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
)

// A hit rate is measured over this many plays of a script, or runs of the bank.
const (
	scriptTries = 10
	bankTries   = 5
)

// A lead is a scenario and what is known of its hit rate.
type lead struct {
	*scenario.Scenario
	rate
}

func (l lead) found() bool { return l.hits > 0 }

func (l lead) fullCount() int {
	if l.IsScript() {
		return scriptTries
	}
	return bankTries
}

func (l lead) measured() bool { return l.tries >= l.fullCount() }
func (l lead) reliable() bool { return l.found() && l.measured() && l.neverMissed() }

// A reducer makes scenarios smaller. Its methods return what they have once their context ends.
type reducer struct {
	oracle oracle
	note   func(line string)
	// moves returns a scenario's smaller neighbours, the boldest first.
	moves func(*scenario.Scenario) []*scenario.Scenario

	misses  map[string]int // by scenario: how often it was tried without a hit
	played  map[string]bool
	perTry  time.Duration // of the last run that hit
	cut     bool          // some work was left undone for lack of time
	failure error         // the last run that could not be played
	worked  bool          // some run could be played
}

func newReducer(o oracle, moves func(*scenario.Scenario) []*scenario.Scenario, note func(string)) *reducer {
	return &reducer{oracle: o, moves: moves, note: note, misses: map[string]int{}, played: map[string]bool{}}
}

func (r *reducer) over(ctx context.Context) bool {
	r.cut = r.cut || ctx.Err() != nil
	return ctx.Err() != nil
}

// run takes a failure for a miss: a server may refuse to start without one of its settings.
func (r *reducer) run(ctx context.Context, s *scenario.Scenario) outcome {
	began := time.Now()
	o, err := r.oracle(ctx, s)
	if r.over(ctx); err != nil {
		r.failure = err
		return outcome{noCluster: !badinput.Is(err)}
	}
	if r.worked = true; o.hits > 0 {
		r.perTry = time.Since(began) / time.Duration(o.tries)
	}
	return o
}

// first tries each candidate up to patience times, and returns the first that hits and those after it.
func (r *reducer) first(ctx context.Context, candidates []*scenario.Scenario, patience int) (hit lead, rest []*scenario.Scenario) {
	rest = slices.DeleteFunc(slices.Clone(candidates), func(s *scenario.Scenario) bool { return r.misses[identity(s)] >= patience })
	for len(rest) > 0 && !r.over(ctx) {
		group := sharingCluster(rest)
		last, found := r.screen(ctx, group, patience)
		if rest = rest[last+1:]; found {
			return lead{group[last], rate{1, 1 + r.misses[identity(group[last])]}}, rest
		}
	}
	return lead{}, rest
}

// screen returns how far it came in a group: to the first that hit, to one that ended the run, or to the last.
func (r *reducer) screen(ctx context.Context, group []*scenario.Scenario, patience int) (last int, found bool) {
	runs, s := patience, untilFound(group[0])
	if s.IsScript() {
		runs, s = 1, asCases(group, patience)
	}
	for ; runs > 0 && !r.over(ctx); runs-- {
		o := r.run(ctx, s)
		for try := range o.tries {
			id := identity(group[try%len(group)])
			if r.played[id] = true; try < o.tries-o.hits {
				r.misses[id]++
			}
		}
		if o.hits > 0 {
			return max(0, slices.IndexFunc(s.Cases, func(c scenario.Case) bool { return c.Name == o.firstHit })), true
		}
		if last = min(o.tries, len(group)-1); o.noCluster {
			return len(group) - 1, false
		}
	}
	return last, false
}

// measure counts afresh, and on a cluster of the lead's own: the try that picked it says little about the next.
func (r *reducer) measure(ctx context.Context, l lead) lead {
	var fresh rate
	s, runs := untilFound(l.Scenario), bankTries
	if l.IsScript() {
		s.StopWhenFound, s.Rounds, runs = false, scriptTries, 1
	}
	for ; runs > 0 && !r.over(ctx); runs-- {
		fresh = fresh.plus(r.run(ctx, s).rate)
	}
	if fresh.tries > 0 {
		r.played[identity(l.Scenario)] = true
		r.note(fmt.Sprintf("%s: hit %s", repro.SizeOf(l.Scenario), fresh))
	}
	if fresh.hits == 0 {
		fresh = fresh.plus(l.rate)
	}
	return lead{l.Scenario, fresh}
}

// sparing returns a context that ends in time to measure a lead.
func (r *reducer) sparing(ctx context.Context, l lead) (context.Context, context.CancelFunc) {
	deadline, limited := ctx.Deadline()
	if !limited {
		return context.WithCancel(ctx)
	}
	reserve := min(r.perTry*time.Duration(l.fullCount()+1), time.Until(deadline)/2)
	if !l.IsScript() {
		reserve = time.Until(deadline) / 3
	}
	return context.WithDeadline(ctx, deadline.Add(-reserve))
}

// descend takes every move that hits once, which is quick but may trade certainty for size.
func (r *reducer) descend(ctx context.Context, l lead) lead {
	ctx, cancel := r.sparing(ctx, l)
	defer cancel()
	for patience := max(1, l.patience()); ; {
		smaller, _ := r.first(ctx, r.moves(l.Scenario), patience)
		if !smaller.found() {
			return l
		}
		l = smaller
		r.note("down to " + repro.SizeOf(l.Scenario).String())
	}
}

// polish takes only the moves that keep a measured lead's hit rate.
func (r *reducer) polish(ctx context.Context, l lead) lead {
	standard := l.rate // a fixed one, or many small losses would add up
	for rest := r.moves(l.Scenario); len(rest) > 0 && !r.over(ctx); {
		var smaller lead
		if smaller, rest = r.first(ctx, rest, standard.patience()); !smaller.found() {
			break
		}
		if smaller = r.measure(ctx, smaller); smaller.measured() && smaller.nearly(standard) {
			l, rest = smaller, r.moves(smaller.Scenario)
		}
	}
	return l
}

// refine reduces a lead and measures it. If that has cost hits, it starts over with care.
func (r *reducer) refine(ctx context.Context, start lead) lead {
	small := r.measure(ctx, r.descend(ctx, start))
	if small.neverMissed() || small.Scenario == start.Scenario || !start.IsScript() {
		return small
	}
	if start = r.measure(ctx, start); start.tries < small.tries || small.nearly(start.rate) {
		return small
	}
	return r.polish(ctx, start)
}

// search refines the candidates that hit, in order, until one proves reliable.
// It looks for new ones only while looking lasts, and returns the likeliest to hit.
func (r *reducer) search(ctx, looking context.Context, candidates []*scenario.Scenario, patience int) (best lead) {
	for len(candidates) > 0 && !best.reliable() {
		var hit lead
		if hit, candidates = r.first(looking, candidates, patience); !hit.found() {
			break
		}
		r.note(fmt.Sprintf("reproduced by %s (%s)", hit.Name, repro.SizeOf(hit.Scenario)))
		if refined := r.refine(ctx, hit); !best.found() || refined.chance() > best.chance() {
			best = refined
		}
	}
	if best.found() && !best.neverMissed() {
		return r.polish(ctx, best)
	}
	return best
}
