// Package runner wires one run: a scenario on a server, round by round, into a run directory.
package runner

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/buildinfo"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Options describes a run.
type Options struct {
	// Scenario must be complete, and no suite.
	Scenario *scenario.Scenario
	// Server overrides the scenario's.
	Server string
	// Command repeats the run, given --server and --seed. If it is nil, the saved scenario does.
	Command []string
	// Dir must be missing or empty.
	Dir      string
	KeepData bool
	// AllowHarm permits faults on external servers.
	AllowHarm bool
	// EvidenceBudget is the bytes of clean rounds to keep; 0 keeps all.
	EvidenceBudget int64
	// Landed counts earlier runs' landings, for a scenario that aims at the least landed phase.
	Landed   func(fault string, phase xa.Phase) int
	Observer Observer

	// Mistakes and Meddle are for tests. Meddle runs under each round's load, before its faults.
	Mistakes coordinator.Mistakes
	Meddle   func(ctx context.Context, c *cluster.Cluster, tracker *coordinator.Tracker, round int)
}

// Observer hears how a run is going, from any goroutine.
type Observer interface {
	// Note is a line that is worth keeping.
	Note(line string)
	// Status replaces the last one.
	Status(line string)
}

// Silent is an Observer that hears nothing.
type Silent struct{}

// Note implements Observer.
func (Silent) Note(string) {}

// Status implements Observer.
func (Silent) Status(string) {}

// driver is the bank or a script.
type driver interface {
	// describe adds what the run sets out to do to the manifest.
	describe(*rundir.Manifest)
	inspect(context.Context, *session.Session, *xa.Snapshot) error
	// next prepares for a round, and reports whether there is one.
	next() bool
	// setUp makes a shard ready for a round, unless the last one left it so.
	setUp(ctx context.Context, index int, s *session.Session) error
	// play runs the round's load and faults. Afterwards nothing writes. It returns a function to call after the final snapshots.
	play(ctx context.Context, round *xa.Round, w *rundir.RoundWriter) (end func(), err error)
	// keepsState reports whether a round starts from the data that the last one left.
	keepsState() bool
	// close ends the run, which may have failed, while the servers are still up.
	close(ctx context.Context, failure error) error
}

type run struct {
	Options
	scenario *scenario.Scenario
	started  time.Time
	dir      *rundir.Dir
	tally    *judge.Tally
	ending   rundir.Ending
	server   *cluster.Server
	cluster  *cluster.Cluster
	driver   driver
	// openings holds each node's state for the next round. A shard that has none must be set up.
	openings map[string]xa.Snapshot
	carrying sync.Mutex // guards openings while shards are carried side by side
	broken   map[*cluster.Shard]bool
	between  cluster.Journal // what happened while the next round was set up
	pruner   pruner
	wrecks   int // data directories kept
	progress progress
}

func (r *run) clock() time.Duration { return time.Since(r.started) }

// Run plays a scenario and judges it. The end of ctx stops it early, with a
// verdict on what there is. A harness failure is an inconclusive result; the
// error is for a user's mistake, after which nothing is left on disk.
func Run(ctx context.Context, options Options) (*results.Result, error) {
	s := *options.Scenario
	if s.Seed == nil {
		s.Seed = new(rand.Uint64N(1 << 32))
	}
	if options.Server != "" {
		s.Server = scenario.List[string]{options.Server}
	}
	if options.Observer == nil {
		options.Observer = Silent{}
	}
	undo, err := rundir.Claim(options.Dir, rundir.ManifestFile)
	if err != nil {
		return nil, err
	}
	r := &run{Options: options, scenario: &s, started: time.Now(), openings: map[string]xa.Snapshot{}, broken: map[*cluster.Shard]bool{}}
	r.dir = &rundir.Dir{Path: options.Dir, Manifest: rundir.Manifest{
		Tool: "xachaos " + buildinfo.Version(), Started: r.started.UTC().Truncate(time.Millisecond),
		Scenario: s.Name, Description: s.Description, Seed: *s.Seed, Expect: s.Expected(),
		Command: []string{"xachaos", "run", filepath.Join(r.Dir, rundir.ScenarioFile)},
	}}
	r.tally = judge.NewTally(r.dir)

	err = r.execute(ctx)
	if badinput.Is(err) && r.ending.Rounds == 0 {
		return nil, errors.Join(err, undo())
	}
	r.ending.Seconds, r.ending.Interrupted = r.clock().Seconds(), ctx.Err() != nil
	if err != nil && (ctx.Err() == nil || !errors.Is(err, context.Canceled)) {
		r.ending.Failure = err.Error()
	}
	r.dir.Manifest.Ending = &r.ending
	if err := r.dir.SaveManifest(); err != nil && r.ending.Failure == "" {
		r.ending.Failure = fmt.Sprintf("save the run's manifest: %v", err)
	}
	return r.tally.Result(), nil
}

func (r *run) execute(ctx context.Context) (err error) {
	if err := r.dir.SaveManifest(); err != nil {
		return err
	}
	config, err := r.prepare(ctx)
	if err != nil {
		return err
	}
	defer r.reportProgress()()
	building := time.Now()
	if r.cluster, err = r.bringUp(ctx, config); err != nil {
		return err
	}
	defer func() {
		err = errors.Join(err, r.unjudged())
		err = errors.Join(err, r.driver.close(context.WithoutCancel(ctx), err), r.cluster.Close())
	}()
	r.ending.SetupSeconds = time.Since(building).Seconds()
	for ctx.Err() == nil && !r.satisfied() && r.driver.next() {
		if err := r.round(ctx); err != nil {
			return err
		}
		if stop, err := r.stranded(); stop {
			return err
		}
	}
	return nil
}

// satisfied reports whether the run may stop because it has what it came for.
func (r *run) satisfied() bool {
	if !r.scenario.StopWhenFound || len(r.scenario.Expect) == 0 {
		return false
	}
	sofar := results.Result{Findings: r.tally.Sum().Findings}
	sofar.Conclude(r.scenario.Expected())
	return sofar.Expect.Met
}
