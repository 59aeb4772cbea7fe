package shrink

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// A hit rate is measured over this many plays of a script, or runs of the bank.
const (
	scriptTries = 10
	bankTries   = 5
)

// rated is a scenario and what is known of its hit rate. The zero value stands for none.
type rated struct {
	*scenario.Scenario
	rate
}

func (l rated) found() bool { return l.hits > 0 }

// fullCount is the number of tries that a measurement takes.
func (l rated) fullCount() int {
	if l.IsScript() {
		return scriptTries
	}
	return bankTries
}

func (l rated) measured() bool { return l.tries >= l.fullCount() }
func (l rated) reliable() bool { return l.found() && l.measured() && l.neverMissed() }

// A reducer makes scenarios smaller. Its methods return what they have once their context ends.
type reducer struct {
	oracle oracle
	note   func(line string)
	// moves returns a scenario's smaller neighbours, the smallest first.
	moves func(*scenario.Scenario) []*scenario.Scenario

	// misses counts, by a scenario's identity, its tries without a hit.
	misses map[string]int
	// played has the identity of each scenario that was tried.
	played map[string]bool
	// plays counts all tries.
	plays int
	// lastFinding is that of the last run that hit.
	lastFinding xa.Finding
	// perTry is what a try took in the last run that hit.
	perTry time.Duration
	// cutShort is set if some work was left undone for lack of time.
	cutShort bool
	// failure is the error of the last run that could not be played, and worked is set if any run could.
	failure error
	worked  bool
}

func newReducer(o oracle, moves func(*scenario.Scenario) []*scenario.Scenario, note func(string)) *reducer {
	return &reducer{
		oracle: o,
		moves:  moves,
		note:   note,
		misses: map[string]int{},
		played: map[string]bool{},
	}
}

// outOfTime reports whether ctx has ended. Call it only with work left to do: it notes that the search was cut short.
func (r *reducer) outOfTime(ctx context.Context) bool {
	if ctx.Err() == nil {
		return false
	}
	r.cutShort = true
	return true
}

// search refines the candidates that hit, in order, until one proves reliable, and returns the likeliest to hit.
// It tries new candidates only until screening ends, and each up to maxTries times.
func (r *reducer) search(ctx, screening context.Context, candidates []*scenario.Scenario, maxTries int) rated {
	var best rated
	for len(candidates) > 0 && !best.reliable() {
		hit, rest := r.findHit(screening, candidates, maxTries)
		if !hit.found() {
			break
		}
		candidates = rest
		r.note(fmt.Sprintf("reproduced by %s (%s)", hit.Name, repro.SizeOf(hit.Scenario)))

		refined := r.refine(ctx, hit)
		if !best.found() || refined.chance() > best.chance() {
			best = refined
		}
	}

	if best.found() && !best.neverMissed() {
		return r.reduceCarefully(ctx, best)
	}
	return best
}

// refine reduces a scenario quickly and measures it. If that has cost hits, it starts over with care.
func (r *reducer) refine(ctx context.Context, original rated) rated {
	small := r.measure(ctx, r.reduceQuickly(ctx, original))
	unchanged := small.Scenario == original.Scenario
	if small.neverMissed() || unchanged || !original.IsScript() {
		return small
	}

	original = r.measure(ctx, original)
	tooFewToCompare := original.tries < small.tries
	if tooFewToCompare || small.aboutAsGoodAs(original.rate) {
		return small
	}
	return r.reduceCarefully(ctx, original)
}

// reduceQuickly takes every move that hits once, which may trade certainty for size.
func (r *reducer) reduceQuickly(ctx context.Context, current rated) rated {
	ctx, cancel := r.reserveTimeToMeasure(ctx, current)
	defer cancel()

	smaller := r.takeMoves(ctx, current, missesAreFinal)
	return r.takeMoves(ctx, smaller, missesGetAnotherTry)
}

// afterMiss says whether a move that has missed is tried again on a smaller script.
type afterMiss int

const (
	// missesAreFinal saves most tries, and may leave a race a little longer.
	missesAreFinal afterMiss = iota
	missesGetAnotherTry
)

// takeMoves goes on until no move hits.
func (r *reducer) takeMoves(ctx context.Context, current rated, policy afterMiss) rated {
	maxTries := max(1, current.triesToRuleOut())
	needed := map[string]bool{}
	askedAgain := false
	for {
		moves := slices.DeleteFunc(r.moves(current.Scenario), func(move *scenario.Scenario) bool {
			return current.IsScript() && needed[removal(current.Scenario, move)]
		})
		smaller, rest := r.findHit(ctx, moves, maxTries)
		if !smaller.found() && (askedAgain || len(needed) == 0) {
			return current
		}
		if !smaller.found() {
			// A statement may have been needed only for one that has gone since, as UNLOCK TABLES is for LOCK TABLES.
			maps.DeleteFunc(needed, func(removed string, _ bool) bool { return onlyUndoes.MatchString(removed) })
			askedAgain = true
			continue
		}
		for _, move := range moves {
			if policy == missesAreFinal && move != smaller.Scenario && !slices.Contains(rest, move) && isFinal(current.Scenario, move) {
				needed[removal(current.Scenario, move)] = true
			}
		}
		current = smaller
		r.note("down to " + repro.SizeOf(current.Scenario).String())
	}
}

// onlyUndoes matches the removal of one step that ends what another has begun.
var onlyUndoes = regexp.MustCompile(`^[^\n]*(UNLOCK|BACKUP STAGE END|START REPLICA|START SLAVE|"COMMIT"|"ROLLBACK"|"Disconnect":"\w|KILL)[^\n]*$`)

// isFinal is false for a move that may miss only because of steps which are yet to go, as when they use a column that it drops.
func isFinal(s, move *scenario.Scenario) bool { return slices.Equal(s.Schema, move.Schema) }

// reserveTimeToMeasure returns a context that ends early enough to measure a scenario afterwards.
func (r *reducer) reserveTimeToMeasure(ctx context.Context, l rated) (context.Context, context.CancelFunc) {
	deadline, limited := ctx.Deadline()
	if !limited {
		return context.WithCancel(ctx)
	}

	left := time.Until(deadline)
	reserve := left / 3
	if l.IsScript() {
		// A try on a kept cluster is quicker than one of a measurement, so the third stays as the least.
		reserve = min(max(reserve, r.perTry*time.Duration(l.fullCount()+1)), left/2)
	}
	return context.WithDeadline(ctx, deadline.Add(-reserve))
}

// reduceCarefully takes only the moves that keep a measured hit rate.
func (r *reducer) reduceCarefully(ctx context.Context, current rated) rated {
	standard := current.rate // a fixed one, or many small losses would add up
	untried := r.moves(current.Scenario)
	for len(untried) > 0 && !r.outOfTime(ctx) {
		hit, rest := r.findHit(ctx, untried, standard.triesToRuleOut())
		if !hit.found() {
			break
		}
		untried = rest

		smaller := r.measure(ctx, hit)
		if smaller.measured() && smaller.aboutAsGoodAs(standard) {
			current = smaller
			untried = r.moves(current.Scenario)
		}
	}
	return current
}
