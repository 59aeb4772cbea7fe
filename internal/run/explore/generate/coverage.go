package generate

import (
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/xachaos/xachaos/internal/scenario"
)

// Area is a side of what scripts can cover.
type Area string

// The areas.
const (
	Actions  Area = "actions"
	Places   Area = "places"
	Schemas  Area = "schemas"
	Settings Area = "settings"
)

// Choice is a move in a situation, such as "XA PREPARE" by a session that is "idle, with writes".
type Choice struct{ Situation, Move string }

// Coverage is what all scripts of a search have done so far. It is safe for concurrent use.
type Coverage struct {
	mu     sync.Mutex
	counts map[Area]map[string]int
	// answers has the error numbers that each choice has got, and stale how often it was made since the last new one.
	answers map[Choice][]int
	stale   map[Choice]int
	known   []*KnownPath
}

// NewCoverage returns a Coverage of nothing.
func NewCoverage() *Coverage {
	return &Coverage{
		counts:  map[Area]map[string]int{Actions: {}, Places: {}, Schemas: {}, Settings: {}},
		answers: map[Choice][]int{},
		stale:   map[Choice]int{},
	}
}

// offer notes that something could be covered.
func (c *Coverage) offer(area Area, name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.counts[area][name] += 0
}

func (c *Coverage) cover(area Area, names ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range names {
		c.counts[area][name]++
	}
}

func (c *Coverage) count(area Area, name string) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.counts[area][name]
}

// answered notes what a choice has led to. A step that is no statement gets 0.
func (c *Coverage) answered(choice Choice, code int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if slices.Contains(c.answers[choice], code) {
		c.stale[choice]++
		return
	}
	c.answers[choice] = append(c.answers[choice], code)
	c.stale[choice] = 0
}

// appeal is the factor by which a choice is favoured, given those that a script has made so far.
func (c *Coverage) appeal(choice Choice, s *Script) float64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	const boost = 3
	factor := 1 + boost/math.Sqrt(1+float64(c.stale[choice]))
	for _, path := range c.known {
		if path.completedBy(choice, s) {
			// It is never ruled out, since another bug may lie a step further.
			const least = 0.04
			factor *= max(least, 1/float64(1+path.hits))
		}
	}
	return factor
}

// Counts returns how often each thing of an area was covered, with 0 for what never was.
func (c *Coverage) Counts(area Area) map[string]int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.counts[area])
}

// Combinations counts the distinct combinations of situation, move and answer.
func (c *Coverage) Combinations() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	total := 0
	for _, codes := range c.answers {
		total += len(codes)
	}
	return total
}

// KnownPath is the choices and settings that the search has found to end in a bug.
type KnownPath struct {
	coverage *Coverage
	moves    []string
	recipe   *scenario.Scenario
	hits     int
}

// Avoid makes later scripts less likely to repeat the part of a script that is left in its reduced form.
func (c *Coverage) Avoid(s *Script, reduced *scenario.Scenario) *KnownPath {
	path := &KnownPath{coverage: c, recipe: reduced, hits: 1}
	for _, step := range reduced.Steps {
		for _, choice := range s.choicesAt[step.Line] {
			if !slices.Contains(path.moves, gist(choice)) {
				path.moves = append(path.moves, gist(choice))
			}
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	c.known = append(c.known, path)
	return path
}

// Hit notes that a script has met the bug again, which makes the path less likely yet.
func (p *KnownPath) Hit() {
	p.coverage.mu.Lock()
	defer p.coverage.mu.Unlock()
	p.hits++
}

// Includes reports whether a path has all the moves of another. A commit stands for a rollback, and the other way round.
func (p *KnownPath) Includes(other *KnownPath) bool {
	return !slices.ContainsFunc(other.moves, func(move string) bool {
		return !slices.Contains(p.moves, move) && (!isCompletion(move) || !slices.ContainsFunc(p.moves, isCompletion))
	})
}

func isCompletion(move string) bool {
	return strings.HasPrefix(move, "XA COMMIT when") || strings.HasPrefix(move, "XA ROLLBACK when")
}

// gist leaves out of a choice what a bug seldom depends on: which write it is, and at which place a thread is held.
func gist(choice Choice) string {
	situation, _, held := strings.Cut(choice.Situation, heldAt)
	// The XA statements of a whole branch are choices of their own, which leaves its writes.
	isWrite := choice.Move == preparedBranch || choice.Move == finishedBranch
	isWrite = isWrite || slices.ContainsFunc(writeMoves, func(m move) bool { return m.name == choice.Move })
	switch {
	case isWrite:
		return "a write"
	case strings.HasPrefix(choice.Move, holdMove):
		return holdMove + situation
	case held:
		return choice.Move + " beside a held thread"
	case strings.HasPrefix(choice.Move, "XA "):
		verb, _, _ := strings.Cut(choice.Move, " of ")
		verb, _, _ = strings.Cut(verb, " with ")
		return verb + " when " + situation
	default:
		return choice.Move
	}
}

// completedBy reports whether a choice is the only part of the path that a script still lacks.
func (p *KnownPath) completedBy(choice Choice, s *Script) bool {
	next := gist(choice)
	if s.made[next] || !slices.Contains(p.moves, next) {
		return false
	}
	for _, move := range p.moves {
		if move != next && !s.made[move] {
			return false
		}
	}

	settings := s.batch.Scenario
	if (p.recipe.BinlogFormat != "" && p.recipe.BinlogFormat != settings.BinlogFormat) || (p.recipe.Semisync && !settings.Semisync) {
		return false
	}
	for name, value := range p.recipe.Set {
		if settings.Set[name] != value {
			return false
		}
	}
	return true
}
