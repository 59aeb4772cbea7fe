package suite

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// runCell runs one cell and records its result. A cell that cannot start gets an inconclusive one.
func (s *scheduler) runCell(ctx context.Context, cell Cell) {
	dir := filepath.Join(s.Dir, cell.Dir)
	observer := cellObserver{scheduler: s, name: cell.Dir}
	share := s.shareOf(cell)

	result, refusal := s.play(ctx, cell, share, observer)
	if refusal != nil {
		result = recordRefusal(dir, cell, refusal)
	}
	if err := s.Publish(dir, result); err != nil {
		judge.MarkUnwritten(result, err)
	}
	observer.Note(string(result.Verdict) + ". " + result.Summary)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.done[cell.Dir] = result
	s.budget.release(cell)
	if refusal != nil {
		s.refusals = append(s.refusals, refusal)
	} else if share > 0 {
		s.budget.learn(share, lengthOf(result))
	}
}

// play runs a cell's scenario, for the time share unless that is 0.
func (s *scheduler) play(ctx context.Context, cell Cell, share time.Duration, observer runner.Observer) (*results.Result, error) {
	parsed, err := scenario.Parse(cmp.Or(cell.Source, cell.Name), []byte(cell.Scenario))
	if err != nil {
		return nil, err
	}
	if share > 0 {
		parsed.Duration = scenario.Duration(share)
	}

	cells := int64(len(s.cells))
	options := runner.Options{
		Scenario:       parsed,
		Server:         cell.Server,
		Dir:            filepath.Join(s.Dir, cell.Dir),
		KeepData:       s.KeepData,
		AllowHarm:      s.AllowHarm,
		Observer:       observer,
		Landed:         s.landedOn(cell.Server),
		EvidenceBudget: (s.EvidenceBudget + cells - 1) / cells, // rounded up, as 0 would keep all
	}
	if parsed.Explore {
		return s.Explore(ctx, options)
	}
	return runner.Run(ctx, options)
}

// shareOf returns the load time of a cell that is about to start, or 0 if the budget has no say in it.
func (s *scheduler) shareOf(cell Cell) time.Duration {
	if !cell.Timed || s.manifest.Budget == 0 {
		return 0
	}
	s.mu.Lock()
	share := s.budget.take(cell, time.Since(s.began))
	s.mu.Unlock()

	if share == minShare {
		s.tooSmall.Do(func() {
			s.Observer.Note("the budget is too small for cells such as " + cell.Dir + ", so each of their faults is only tried")
		})
	}
	return share
}

// recordRefusal leaves a run directory that says why a cell could not start, and returns its result.
func recordRefusal(path string, cell Cell, refusal error) *results.Result {
	dir := &rundir.Dir{
		Path: path,
		Manifest: rundir.Manifest{
			Scenario: cell.Name,
			Server:   results.Server{Name: cell.Server},
			Ending:   &rundir.Ending{Failure: refusal.Error()},
		},
	}
	result := judge.Run(dir)

	err := os.MkdirAll(path, 0o755)
	if err == nil {
		err = dir.SaveManifest()
	}
	if err != nil {
		judge.MarkUnwritten(result, err)
	}
	return result
}

// landedOn returns a function that counts, over the finished cells of a server, how often a fault met a phase.
func (s *scheduler) landedOn(server string) func(string, xa.Phase) int {
	return func(fault string, phase xa.Phase) int {
		s.mu.Lock()
		defer s.mu.Unlock()
		count := 0
		for _, cell := range s.cells {
			if result := s.done[cell.Dir]; result != nil && cell.Server == server {
				count += result.LandedIn(fault, phase)
			}
		}
		return count
	}
}

// cellObserver puts a cell's name before each line of its progress.
type cellObserver struct {
	scheduler *scheduler
	name      string
}

func (o cellObserver) Note(line string) { o.scheduler.Observer.Note(o.name + ": " + line) }

func (o cellObserver) Status(line string) {
	s := o.scheduler
	s.mu.Lock()
	done := len(s.done)
	s.mu.Unlock()
	s.Observer.Status(fmt.Sprintf("%d of %d done | %s | %s", done, len(s.cells), o.name, line))
}
