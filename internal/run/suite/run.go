package suite

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Options says how to run a suite.
type Options struct {
	Habits
	Dir       string
	AllowHarm bool
	Observer  runner.Observer
}

type execution struct {
	Options
	manifest *Manifest
	began    time.Time
	mine     int // cells of this part

	mu       sync.Mutex
	done     map[string]*results.Result // by directory
	budget   budget
	refusals []error
}

// Run runs a new suite into an empty directory.
func Run(ctx context.Context, manifest *Manifest, options Options) (*results.Result, error) {
	if err := resolveServers(ctx, manifest, options.Observer); err != nil {
		return nil, err
	}
	undo, err := rundir.Claim(options.Dir, ManifestFile)
	if err != nil {
		return nil, err
	}
	manifest.Format, manifest.Habits = Format, &options.Habits
	if err := rundir.WriteJSON(filepath.Join(options.Dir, ManifestFile), manifest); err != nil {
		return nil, err
	}
	result, err := Resume(ctx, manifest, options)
	if badinput.Is(err) {
		err = errors.Join(err, undo())
	}
	return result, err
}

// resolveServers turns down a mistyped server before anything runs. One that cannot be had fails only its own cells.
func resolveServers(ctx context.Context, manifest *Manifest, observer runner.Observer) error {
	seen := map[string]bool{"": true}
	for i, cell := range manifest.Cells {
		if !seen[cell.Server] && manifest.partOf(i) == manifest.Part {
			seen[cell.Server] = true
			if _, err := cluster.Resolve(ctx, cell.Server, observer.Note); badinput.Is(err) {
				return err
			}
		}
	}
	return nil
}

// Resume runs the cells of a stored suite that have not run to their end.
func Resume(ctx context.Context, manifest *Manifest, options Options) (*results.Result, error) {
	lock := flock.New(filepath.Join(options.Dir, ManifestFile))
	if free, err := lock.TryLock(); err == nil && !free {
		return nil, badinput.Errorf("another xachaos is running the suite in %s", options.Dir)
	}
	defer func() { _ = lock.Close() }()
	e := &execution{Options: options, manifest: manifest, began: time.Now(), done: map[string]*results.Result{}}
	todo, err := e.takeStock()
	if err != nil {
		return nil, err
	}
	var jobs errgroup.Group
	jobs.SetLimit(options.Jobs)
	for _, cell := range inTurn(todo) {
		jobs.Go(func() error {
			if ctx.Err() == nil {
				e.runCell(ctx, cell)
			}
			return nil
		})
	}
	_ = jobs.Wait() // a cell's failure is its result
	if len(e.refusals) == len(manifest.Cells) {
		return nil, e.refusals[0]
	}
	result := sum([]part{{dir: options.Dir, manifest: manifest}}, false, func(dir string) (*results.Result, error) {
		if result := e.done[filepath.Base(dir)]; result != nil {
			return result, nil
		}
		return judgeRun(dir)
	})
	result.Interrupted = ctx.Err() != nil
	return result, nil
}

// takeStock returns the cells to run. An unfinished attempt is moved aside, so that its findings are kept.
func (e *execution) takeStock() (todo []Cell, err error) {
	var finished []stretch
	e.budget = budget{jobs: e.Jobs}
	for i, cell := range e.manifest.Cells {
		if e.manifest.partOf(i) != e.manifest.Part {
			continue
		}
		e.mine++
		dir := filepath.Join(e.Dir, cell.Dir)
		var result results.Result
		err := rundir.ReadJSON(filepath.Join(dir, rundir.ResultFile), &result)
		if err == nil && !result.Interrupted && !slices.ContainsFunc(result.Gaps, func(gap xa.Gap) bool { return gap.Check == judge.HarnessCheck }) {
			e.done[cell.Dir] = &result
			if run, err := rundir.Open(dir); err == nil {
				finished = append(finished, stretch{run.Manifest.Started, lengthOf(&result)})
			}
			continue
		}
		if err := e.setAside(cell); err != nil {
			return nil, err
		}
		if todo = append(todo, cell); cell.Timed {
			e.budget.waiting++
		}
	}
	e.budget.total = e.manifest.Budget - covered(finished)
	return todo, nil
}

func lengthOf(result *results.Result) time.Duration {
	return time.Duration(result.Stats.Seconds * float64(time.Second))
}

func (e *execution) setAside(cell Cell) error {
	dir := filepath.Join(e.Dir, cell.Dir)
	if began := e.manifest.Habits; !e.KeepData && (began == nil || !began.KeepData) {
		if err := os.RemoveAll(filepath.Join(dir, rundir.DataDir)); err != nil {
			return err
		}
	}
	err := os.Rename(dir, filepath.Join(e.Dir, cell.attemptName(len(cell.attempts(e.Dir)))))
	if errors.Is(err, fs.ErrNotExist) {
		return nil // it never began
	}
	return err
}

func (e *execution) runCell(ctx context.Context, cell Cell) {
	dir, observer := filepath.Join(e.Dir, cell.Dir), cellObserver{e, cell.Dir}
	share := e.shareOf(cell)
	s, err := scenario.Parse(cmp.Or(cell.Source, cell.Name), []byte(cell.Scenario))
	var result *results.Result
	if err == nil {
		if share > 0 {
			s.Duration = scenario.Duration(share)
		}
		result, err = runner.Run(ctx, runner.Options{
			Scenario: s, Server: cell.Server, Dir: dir, KeepData: e.KeepData, AllowHarm: e.AllowHarm, Observer: observer, Landed: e.landedOn(cell.Server),
			EvidenceBudget: (e.EvidenceBudget + int64(e.mine) - 1) / int64(e.mine),
		})
	}
	refusal := err
	if refusal != nil {
		result, err = recordRefusal(dir, cell, refusal)
	}
	if err = errors.Join(err, report.Publish(dir, result)); err != nil {
		expect := result.Expect
		result.Gaps = append(result.Gaps, xa.Gap{Check: results.ReportsCheck, Reason: err.Error()})
		result.Conclude(nil)
		result.Expect = expect
	}
	observer.Note(string(result.Verdict) + ". " + result.Summary)

	e.mu.Lock()
	defer e.mu.Unlock()
	if e.done[cell.Dir] = result; refusal != nil {
		e.refusals = append(e.refusals, refusal)
	} else if share > 0 {
		e.budget.learn(share, lengthOf(result))
	}
}

// shareOf returns the load time of a cell that is about to start, or 0 if the budget has no say in it.
func (e *execution) shareOf(cell Cell) time.Duration {
	if !cell.Timed || e.manifest.Budget == 0 {
		return 0
	}
	e.mu.Lock()
	share := e.budget.take(time.Since(e.began))
	e.mu.Unlock()
	if share == shortestCell {
		e.Observer.Note(cell.Dir + ": the budget is too small, so each of its faults is only tried")
	}
	return share
}

// recordRefusal leaves a run directory that says why a cell could not start.
func recordRefusal(path string, cell Cell, refusal error) (*results.Result, error) {
	dir := &rundir.Dir{Path: path, Manifest: rundir.Manifest{
		Scenario: cell.Name, Server: results.Server{Name: cell.Server}, Ending: &rundir.Ending{Failure: refusal.Error()},
	}}
	err := os.MkdirAll(path, 0o755)
	return judge.Run(dir), errors.Join(err, dir.SaveManifest())
}

// landedOn counts, over the finished cells of a server, how often a fault met a phase.
func (e *execution) landedOn(server string) func(string, xa.Phase) int {
	return func(fault string, phase xa.Phase) (count int) {
		e.mu.Lock()
		defer e.mu.Unlock()
		for _, cell := range e.manifest.Cells {
			if result := e.done[cell.Dir]; result != nil && cell.Server == server {
				count += result.LandedIn(fault, phase)
			}
		}
		return count
	}
}

// cellObserver says which cell is speaking.
type cellObserver struct {
	*execution
	name string
}

func (o cellObserver) Note(line string) { o.Observer.Note(o.name + ": " + line) }

func (o cellObserver) Status(line string) {
	o.mu.Lock()
	done := len(o.done)
	o.mu.Unlock()
	o.Observer.Status(fmt.Sprintf("%d of %d done | %s | %s", done, o.mine, o.name, line))
}
