package explore

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/reduce/shrink"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const (
	// longestReduction keeps one finding from using up the search.
	longestReduction = 150 * time.Second
	// A recipe's hit rate is measured over measuredTries plays. One that misses them all gets patientTries more.
	measuredTries = 5
	patientTries  = 25
)

// investigate replays and reduces a hit, and adds it to the catalog unless it proves to be a bug that is there.
func (w *worker) investigate(ctx context.Context, h *hit) error {
	defer w.settle(h)
	defer func() { _ = os.RemoveAll(h.evidence) }() // it is scratch space

	began := time.Now()
	limited, cancel := context.WithTimeout(ctx, min(longestReduction, time.Until(w.end)))
	defer cancel()
	reduced := shrink.Script(limited, w.candidates(h), h.finding, w.scratchDir("trial"))
	w.trace(fmt.Sprintf("reduction of %.0fs, %d plays", time.Since(began).Seconds(), reduced.Plays), h.symptom.String(), reduced.Scenario)

	if reduced.Scenario != nil {
		if w.merge(h, symptom.Of(&reduced.Finding), reduced.Scenario) {
			return nil
		}
		kept, err := w.keepRecipe(ctx, h, reduced, time.Since(began))
		if kept || err != nil {
			return err
		}
	}
	if w.merge(h, h.symptom, nil) {
		return nil
	}
	tries := reduced.Plays
	if ctx.Err() != nil {
		tries = 0 // an interrupt has cut them short, so they show nothing
	}
	return w.keepAsPlayed(h, tries)
}

// candidates returns the scripts to start from, the shorter first.
func (w *worker) candidates(h *hit) []*scenario.Scenario {
	scripts := []*scenario.Scenario{h.script.Trimmed(), h.script.Played()}
	for _, s := range scripts {
		asRecipe(s, h.finding.Kind)
	}
	return scripts
}

// asRecipe takes from a generated script what belongs to the search.
func asRecipe(s *scenario.Scenario, kind xa.Kind) {
	s.Expect = []scenario.Kind{scenario.Kind(kind)}
	s.StopWhenFound = false
	s.Seed = nil
	s.Duration = 0
	s.Budget = 0
	s.Weight = 0
	s.Aim = ""
	s.Rounds = 0
	s.Row = ""
	s.Column = ""
}

// keepRecipe plays a reduced script into a run directory of its own, which gives its hit rate and its evidence.
// It reports whether the script hit.
func (w *worker) keepRecipe(ctx context.Context, h *hit, reduced shrink.Reduced, took time.Duration) (bool, error) {
	shown := symptom.Of(&reduced.Finding)
	b := &bug{symptom: shown, ingredients: ingredientsOf(reduced.Scenario)}
	b.Name = w.newName(h.finding.Kind)
	b.size = len(reduced.Scenario.Steps) + len(reduced.Scenario.Set)
	if reduced.Scenario.BinlogFormat != "" {
		b.size++
	}
	dir := w.dir.File(rundir.BugsDir, b.Name)

	recipe := shrink.Joined(reduced.Scenario)
	recipe.Name = b.Name
	recipe.Description = fmt.Sprintf("Found by explore: %s.", shown)
	result, hits, err := w.measure(ctx, recipe, shown, dir, &b.Replay)
	if err != nil || len(hits) == 0 {
		return false, errors.Join(err, os.RemoveAll(dir))
	}

	finding := hits[0]
	b.Round = finding.Round
	b.Kind = finding.Kind
	b.Node = finding.Node
	b.path = w.coverage.Avoid(h.script, reduced.Scenario)
	shrunk := &repro.Shrunk{
		Kind:       finding.Kind,
		Server:     result.Server,
		From:       repro.Origin{Node: finding.Node, Round: finding.Round, Case: finding.Case, XID: finding.XID},
		Before:     repro.SizeOf(h.played),
		After:      repro.SizeOf(recipe),
		Hits:       b.Replay.Hits,
		Tries:      b.Replay.Tries,
		Candidates: reduced.Plays,
		Seconds:    took.Seconds(),
		Index:      finding.Index,
		Scenario:   recipe,
	}
	shrunk.Describe(&finding)
	inTime, cancel := context.WithDeadline(ctx, w.end)
	defer cancel()
	shrink.Unhold(inTime, shrunk, finding, w.scratchDir("unheld"))
	if err := errors.Join(shrunk.Save(dir), saveRecipe(dir, recipe, b.Replay), w.Publish(dir, result)); err != nil {
		return false, err
	}

	if replaced := w.add(h, b); replaced != "" {
		err = os.RemoveAll(w.dir.File(rundir.BugsDir, replaced))
	}
	w.Observer.Note(fmt.Sprintf("%s: %s: %s, in %s; it replays %d times of %d", w.clock(), b.Name, shown,
		english.Count(shrunk.After.Steps, "step"), b.Replay.Hits, b.Replay.Tries))
	return true, err
}

// measure plays a recipe into a directory, and counts the tries in replay. It returns one finding for each hit.
func (w *worker) measure(ctx context.Context, recipe *scenario.Scenario, shown symptom.Symptom, dir string, replay *xa.Replay) (*results.Result, []xa.Finding, error) {
	wanted := func(f xa.Finding) bool { return shown.ShownBy(symptom.Of(&f)) }
	var result *results.Result
	var hits []xa.Finding
	for _, tries := range []int{measuredTries, patientTries} {
		s := *recipe
		s.Rounds = tries
		// With the time up, one hit has to do.
		s.StopWhenFound = tries == patientTries || time.Now().After(w.end)
		if err := os.RemoveAll(dir); err != nil {
			return nil, nil, err
		}

		var err error
		result, err = runner.Run(ctx, runner.Options{Scenario: &s, Dir: dir, Wanted: wanted, Scrub: true})
		if err != nil {
			return nil, nil, err
		}
		hits = slices.DeleteFunc(slices.Clone(result.Findings), func(f xa.Finding) bool { return !wanted(f) })
		hits = slices.CompactFunc(hits, func(a, b xa.Finding) bool { return a.Round == b.Round })
		replay.Hits = len(hits)
		replay.Tries += result.Stats.Rounds
		if len(hits) > 0 || ctx.Err() != nil || time.Now().After(w.end) {
			break
		}
	}
	return result, hits, nil //nolint:nilerr // an interrupt leaves the tries so far
}

// saveRecipe writes the scenario that a user runs. It stops at its first hit, and has enough rounds that luck hardly matters.
func saveRecipe(dir string, recipe *scenario.Scenario, replay xa.Replay) error {
	const mostRounds = 200
	s := *recipe
	s.StopWhenFound = true
	s.Rounds = min(mostRounds, 10*(replay.Tries+1)/(replay.Hits+1))
	text, err := s.YAML()
	if err != nil {
		return err
	}
	return rundir.WriteFile(filepath.Join(dir, rundir.RecipeFile), text)
}

// keepAsPlayed reports a hit that did not replay, with the evidence of the one play that gave it.
func (w *worker) keepAsPlayed(h *hit, tries int) error {
	b := &bug{symptom: h.symptom, ingredients: h.ingredients}
	b.Bug = rundir.Bug{Name: w.newName(h.finding.Kind), Round: h.finding.Round, Kind: h.finding.Kind, Node: h.finding.Node}
	b.Replay.Tries = tries
	path := w.dir.File(rundir.BugsDir, b.Name)
	if err := os.CopyFS(path, os.DirFS(h.evidence)); err != nil {
		return err
	}

	dir, err := rundir.Open(path)
	if err != nil {
		return err
	}
	recipe := shrink.Joined(h.played)
	asRecipe(recipe, b.Kind)
	recipe.Name = b.Name
	recipe.Description = fmt.Sprintf("Met by explore, and not replayed: %s.", h.symptom)
	dir.Manifest.Command = []string{"xachaos", "run", filepath.Join(path, rundir.RecipeFile)}
	if err := errors.Join(dir.SaveManifest(), saveRecipe(path, recipe, b.Replay), w.Publish(path, judge.Run(dir))); err != nil {
		return err
	}

	w.add(h, b)
	outcome := fmt.Sprintf("it replays 0 times of %d", tries)
	if tries == 0 {
		outcome = "no time was left to replay it"
	}
	w.Observer.Note(fmt.Sprintf("%s: %s: %s; %s", w.clock(), b.Name, h.symptom, outcome))
	return nil
}
