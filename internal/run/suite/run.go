package suite

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/results"
)

// Options says how to run a suite.
type Options struct {
	Execution
	Dir       string
	AllowHarm bool
	Observer  runner.Observer
	// Publish writes the files of a cell that has ended. Resume knows a finished cell by its result.json.
	Publish func(dir string, result *results.Result) error
	// Explore runs a cell whose scenario is explore.
	Explore func(context.Context, runner.Options) (*results.Result, error)
}

// scheduler runs the cells of one part of a suite.
type scheduler struct {
	Options
	manifest *Manifest
	cells    []Cell // of this part
	began    time.Time
	tooSmall sync.Once // for the note about the budget

	mu       sync.Mutex
	done     map[string]*results.Result // by directory
	budget   budget
	refusals []error // of the cells that could not start, for bad input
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
	manifest.Format = Format
	manifest.Execution = &options.Execution
	if err := rundir.WriteJSON(filepath.Join(options.Dir, ManifestFile), manifest); err != nil {
		return nil, err
	}

	result, err := Resume(ctx, manifest, options)
	if badinput.Is(err) {
		undoErr := undo()
		return nil, errors.Join(err, undoErr)
	}
	return result, err
}

// resolveServers turns down a mistyped server before anything runs. One that cannot be had fails only its own cells.
func resolveServers(ctx context.Context, manifest *Manifest, observer runner.Observer) error {
	seen := map[string]bool{}
	for _, cell := range manifest.ownCells() {
		if cell.Server == "" || seen[cell.Server] {
			continue
		}
		seen[cell.Server] = true
		if _, err := cluster.Resolve(ctx, cell.Server, observer.Note); badinput.Is(err) {
			return err
		}
	}
	return nil
}

// Resume runs the cells of a stored suite that have not run to their end.
func Resume(ctx context.Context, manifest *Manifest, options Options) (*results.Result, error) {
	// On a filesystem that has no locks, the suite runs without one.
	lock := flock.New(filepath.Join(options.Dir, ManifestFile))
	if locked, err := lock.TryLock(); err == nil && !locked {
		return nil, badinput.Errorf("another xachaos is running the suite in %s", options.Dir)
	}
	defer func() { _ = lock.Close() }()

	s := &scheduler{
		Options:  options,
		manifest: manifest,
		cells:    manifest.ownCells(),
		began:    time.Now(),
		done:     map[string]*results.Result{},
		budget:   budget{jobs: options.Jobs, ends: map[string]time.Duration{}},
	}
	todo, err := s.unfinishedCells()
	if err != nil {
		return nil, err
	}
	s.runCells(ctx, runOrder(todo, s.Jobs))

	// If no cell at all could start, the mistake is in the command.
	if len(s.refusals) > 0 && len(s.refusals) == len(s.cells) && manifest.Part == Whole {
		return nil, s.refusals[0]
	}
	result := sumPart(part{dir: options.Dir, manifest: manifest}, s.resultOf)
	result.Interrupted = ctx.Err() != nil
	return result, nil
}

func (s *scheduler) runCells(ctx context.Context, cells []Cell) {
	var jobs errgroup.Group
	jobs.SetLimit(s.Jobs)
	for _, cell := range cells {
		jobs.Go(func() error {
			if ctx.Err() == nil {
				s.runCell(ctx, cell)
			}
			return nil
		})
	}
	_ = jobs.Wait() // a cell's failure is its result
}

// resultOf returns the result of a cell that has ended, and judges any other directory from its evidence.
func (s *scheduler) resultOf(dir string) (*results.Result, error) {
	if result := s.done[filepath.Base(dir)]; result != nil {
		return result, nil
	}
	return judgeRun(dir)
}

// unfinishedCells returns the cells to run, and charges the finished ones to the budget.
// An unfinished attempt is moved aside, so that its findings are kept.
func (s *scheduler) unfinishedCells() ([]Cell, error) {
	var todo []Cell
	var spent []interval
	for _, cell := range s.cells {
		dir := filepath.Join(s.Dir, cell.Dir)
		if result := finishedResult(dir); result != nil {
			s.done[cell.Dir] = result
			if run, err := rundir.Open(dir); err == nil {
				spent = append(spent, interval{start: run.Manifest.Started, length: lengthOf(result)})
			}
			continue
		}

		if err := s.setAside(cell); err != nil {
			return nil, err
		}
		todo = append(todo, cell)
		if cell.Timed {
			s.budget.waiting += cell.weight()
		}
	}
	s.budget.total = s.manifest.Budget - covered(spent)
	return todo, nil
}

// finishedResult returns the stored result of a cell that has run to its end, or nil.
func finishedResult(dir string) *results.Result {
	var result results.Result
	err := rundir.ReadJSON(filepath.Join(dir, rundir.ResultFile), &result)
	if err != nil || result.Interrupted {
		return nil
	}
	for _, gap := range result.Gaps {
		if gap.Check == judge.HarnessCheck {
			return nil
		}
	}
	return &result
}

func lengthOf(result *results.Result) time.Duration {
	return time.Duration(result.Stats.Seconds * float64(time.Second))
}

// setAside renames the directory of an unfinished attempt, if there is one.
func (s *scheduler) setAside(cell Cell) error {
	dir := filepath.Join(s.Dir, cell.Dir)
	beganKeepingData := s.manifest.Execution != nil && s.manifest.Execution.KeepData
	keepData := s.KeepData || beganKeepingData
	if !keepData {
		if err := os.RemoveAll(filepath.Join(dir, rundir.DataDir)); err != nil {
			return err
		}
	}

	number := len(cell.attempts(s.Dir))
	err := os.Rename(dir, filepath.Join(s.Dir, cell.attemptName(number)))
	if errors.Is(err, fs.ErrNotExist) {
		return nil // it never began
	}
	return err
}
