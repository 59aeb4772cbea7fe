package explore

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/explore/generate"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// hit is a finding of one play.
type hit struct {
	finding     xa.Finding
	symptom     symptom.Symptom
	script      *generate.Script
	played      *scenario.Scenario
	ingredients ingredients
	// evidence is a run directory in scratch space, with that one play.
	evidence string
	// seen counts the plays with such a finding, this one and those that came while it was being reduced.
	seen int
}

func newHit(finding xa.Finding, script *generate.Script) *hit {
	played := script.Played()
	return &hit{finding: finding, symptom: symptom.Of(&finding), script: script, played: played, ingredients: ingredientsOf(played), seen: 1}
}

// bug is a distinct finding.
type bug struct {
	rundir.Bug
	symptom     symptom.Symptom
	ingredients ingredients
	// size counts the steps and the settings of its recipe.
	size int
	// path is nil if the finding did not replay.
	path *generate.KnownPath
	// retries counts the hits that were reduced in vain, since they came down to this bug or did not replay either.
	retries int
}

// maxRetries is how often a bug's symptom is reduced in vain before all its hits are put down to that bug.
const maxRetries = 2

// catalog holds the distinct findings. The search's lock guards it.
type catalog struct {
	bugs []*bug
	// pending has the hits that are being reduced.
	pending []*hit
	named   int
}

// claim reports whether a hit is worth reducing, and then notes it as pending. Otherwise it counts it for the bug that it shows.
func (s *search) claim(h *hit) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.catalog
	for _, b := range c.bugs {
		explainsIt := b.path != nil && h.ingredients.include(b.ingredients)
		if h.symptom.ShownBy(b.symptom) && (explainsIt || b.retries >= maxRetries) {
			b.meet(1)
			return false
		}
	}
	for _, other := range c.pending {
		if h.symptom.ShownBy(other.symptom) {
			other.seen++
			return false
		}
	}

	c.pending = append(c.pending, h)
	if !slices.ContainsFunc(c.bugs, func(b *bug) bool { return h.symptom.ShownBy(b.symptom) }) {
		s.Observer.Note(fmt.Sprintf("%s: met %s", s.clock(), h.symptom))
	}
	return true
}

func (b *bug) meet(times int) {
	b.Replay.Seen += times
	if b.path != nil {
		b.path.Hit()
	}
}

// merge puts a hit down to a bug of the catalog if its reduced script shows the same, and reports whether it did.
// reduced is nil for a hit that did not replay, which is then nothing new beside any bug with its symptom.
func (s *search) merge(h *hit, shown symptom.Symptom, reduced *scenario.Scenario) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range s.catalog.bugs {
		if !shown.ShownBy(b.symptom) && !b.symptom.ShownBy(shown) {
			continue
		}
		if reduced != nil && (b.path == nil || !b.isSameAs(shown, ingredientsOf(reduced))) {
			continue
		}
		b.retries++
		b.meet(h.seen)
		return true
	}
	return false
}

func (b *bug) isSameAs(shown symptom.Symptom, needed ingredients) bool {
	sameReport := len(shown.Bugs) > 0 && slices.Equal(shown.Bugs, b.symptom.Bugs)
	sameCircumstances := shown.ShownBy(b.symptom) && b.symptom.ShownBy(shown)
	return sameReport || (sameCircumstances && (needed.include(b.ingredients) || b.ingredients.include(needed)))
}

// add puts a new bug into the catalog. One that replays takes the place of an earlier one
// with its symptom that did not, and the name of that one is returned.
func (s *search) add(h *hit, b *bug) (replaced string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.catalog
	b.Replay.Seen = h.seen
	at := slices.IndexFunc(c.bugs, func(old *bug) bool { return old.path == nil && old.symptom.ShownBy(b.symptom) })
	if at < 0 || b.path == nil {
		c.bugs = append(c.bugs, b)
		return ""
	}
	old := c.bugs[at]
	b.Replay.Seen += old.Replay.Seen
	c.bugs[at] = b
	return old.Name
}

// settle notes that a hit is no longer being reduced.
func (s *search) settle(h *hit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.catalog.pending = slices.DeleteFunc(s.catalog.pending, func(other *hit) bool { return other == h })
}

// newName returns a name for a bug's directory, such as "03-replica-stopped".
func (s *search) newName(kind xa.Kind) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.catalog.named++
	return fmt.Sprintf("%02d-%s", s.catalog.named, kind)
}

func (c *catalog) hasKinds(kinds []xa.Kind) bool {
	for _, kind := range kinds {
		if !slices.ContainsFunc(c.bugs, func(b *bug) bool { return b.Kind == kind }) {
			return false
		}
	}
	return true
}
