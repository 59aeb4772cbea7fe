package xachaos

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/baseline"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/internal/run/replay"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// ReplayOptions says what [Replay] plays.
type ReplayOptions struct {
	// From is the directory of a run, a suite or a merge.
	From string
	// Servers has at least one server, each as in [Options].
	Servers []string
	// Dir, Jobs and Progress are as in [Options].
	Dir      string
	Jobs     int
	Progress Progress
}

// Replay plays the recipe of each distinct bug of a result on each server. Its result is a suite's, with a row
// for each bug. The tickets in From then list the versions that are affected and those that are not.
//
// A finding of the bank is shrunk first, on the server that gave it. A bug for which no recipe is found is a gap.
func Replay(ctx context.Context, options ReplayOptions) (*results.Result, error) {
	observer := observerFor(options.Progress)
	original, err := options.open(ctx, observer)
	if err != nil {
		return nil, err
	}

	r := &replaying{ReplayOptions: options, observer: observer, recipes: map[string]*replay.Recipe{}}
	for _, bug := range distinct.Of(original) {
		r.add(ctx, bug)
	}
	if len(r.members) == 0 {
		return nil, fmt.Errorf("nothing in %s can be replayed: %s", options.From, r.gaps[0].Reason)
	}

	out := &output{dir: options.Dir}
	if options.Dir == "" {
		out.dir = newDefaultDir("replay")
	}
	result, err := r.play(ctx, out.dir)
	if err != nil {
		if options.Dir == "" {
			removeDefaultDir(out.dir)
		}
		return nil, err
	}
	if err := r.record(original, result); err != nil {
		result.Notes = append(result.Notes, "the tickets in "+options.From+" do not list these versions: "+err.Error())
	}
	out.publish(result)
	return result, nil
}

// open refuses all that is wrong with the options before any work, and returns the result to replay.
func (o *ReplayOptions) open(ctx context.Context, observer runner.Observer) (*results.Result, error) {
	switch {
	case len(o.Servers) == 0 || slices.Contains(o.Servers, ""):
		return nil, badinput.Errorf("name each server to replay on with --server")
	case isFile(o.From):
		return nil, badinput.Errorf("%s is a file: give a directory, or unpack a bundle with xachaos check ARCHIVE --out DIR", o.From)
	case audit.IsDir(o.From):
		return nil, badinput.Errorf("%s is an audit, whose findings have no recipe", o.From)
	}
	if err := checkLimits(o.Jobs, 0); err != nil {
		return nil, err
	}

	original, err := storedResult(o.From)
	if err != nil {
		return nil, err
	}
	if len(original.Findings) == 0 {
		return nil, badinput.Errorf("%s has no finding to replay: its verdict is %s", o.From, original.Verdict)
	}
	for _, server := range o.Servers {
		if _, err := cluster.Resolve(ctx, server, observer.Note); badinput.Is(err) {
			return nil, err
		}
	}
	if o.Dir == "" {
		return original, nil
	}
	undo, err := rundir.Claim(o.Dir, suite.ManifestFile)
	if err != nil {
		return nil, err
	}
	return original, undo()
}

// storedResult reads a directory's result. A run that was killed has none, and is judged.
func storedResult(dir string) (*results.Result, error) {
	if isFile(filepath.Join(dir, rundir.ResultFile)) {
		return baseline.ReadResult(filepath.Join(dir, rundir.ResultFile))
	}
	return judgeDirs([]string{dir})
}

// replaying is a replay in progress.
type replaying struct {
	ReplayOptions
	observer runner.Observer
	members  []suite.Member
	recipes  map[string]*replay.Recipe // by row of the grid
	gaps     []xa.Gap
}

// add finds a bug's recipe, and gives it a row of the grid.
func (r *replaying) add(ctx context.Context, bug *distinct.Bug) {
	recipe, err := replay.Find(ctx, r.From, bug, r.observer)
	if err != nil {
		r.gaps = append(r.gaps, xa.Gap{Check: "recipe", Reason: bug.Name + ": " + err.Error()})
		return
	}
	s := recipe.Scenario
	s.Name = bug.Name
	s.Row = bug.Name
	if reports := bug.Lead().Reports(); len(reports) > 0 {
		s.Row += " (" + strings.Join(reports, ", ") + ")"
	}
	r.recipes[s.Row] = recipe
	r.members = append(r.members, suite.Member{Scenario: s})
}

func (r *replaying) play(ctx context.Context, dir string) (*results.Result, error) {
	manifest := &suite.Manifest{Name: "replay", Part: suite.Whole, Command: []string{"xachaos", "replay", r.From}, Gaps: r.gaps}
	for _, server := range r.Servers {
		manifest.Command = append(manifest.Command, "--server", server)
	}
	options := &Options{Servers: r.Servers, Jobs: r.Jobs, Progress: r.Progress}
	return runSuite(ctx, &plan{manifest: manifest, members: r.members}, options, dir)
}

// record stores the recipes and the trials with the original's runs, and writes its tickets again.
func (r *replaying) record(original, replayed *results.Result) error {
	var errs []error
	runs := map[string]bool{}
	for i := range replayed.Runs {
		run := &replayed.Runs[i]
		recipe := r.recipes[run.Cell.Row]
		trial := recipe.Judge(run)
		if trial.Outcome == distinct.Undecided && run.Verdict == results.Consistent {
			replayed.Notes = append(replayed.Notes, run.Scenario+": "+trial.String())
		}
		errs = append(errs, recipe.Keep(), repro.SaveReplay(recipe.Dir, recipe.Of.Finding, trial))
		runs[recipe.Of.Run] = true
	}

	for run := range runs {
		dir := filepath.Join(r.From, run)
		if result, err := storedResult(dir); err == nil && run != "" {
			errs = append(errs, report.WriteTicket(dir, result, ""))
		}
	}
	return errors.Join(append(errs, report.WriteTicket(r.From, original, ""))...)
}
