// Package runner wires one run: a scenario on a server, round by round, into a run directory.
//
// Start with round.go, which has the five steps of a round. What differs between the bank and a
// script is behind the interfaces in driver.go.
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
	"github.com/xachaos/xachaos/internal/host/memdir"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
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
	// Scrub lets a script's broken shard be emptied with no restart, where nothing speaks of damage inside a server.
	Scrub bool
	// Wanted, if set, picks the findings that count for stop-when-found.
	Wanted func(xa.Finding) bool

	// Unwatched leaves the traffic of an app or a proxy unread, and Unrelayed also lets it go straight
	// to the servers. They are for measuring what the wire costs, and allow no faults.
	Unwatched bool
	Unrelayed bool

	// Mistakes and Meddle are for tests. Meddle runs under each round's load, before its faults.
	Mistakes coordinator.Mistakes
	Meddle   func(ctx context.Context, c *cluster.Cluster, tracker *coordinator.Tracker, round int)
}

// run is the state of a run in progress.
type run struct {
	Options
	// scenario is a copy of Options.Scenario, with the seed and the server filled in.
	scenario *scenario.Scenario
	// needs is what the faults ask of the cluster.
	needs nemesis.Needs
	// memory holds the data directories, if they are not on disk.
	memory  *memdir.Dir
	started time.Time
	server  *cluster.Server // nil on external servers
	cluster *cluster.Cluster
	driver  driver

	dir      *rundir.Dir
	ending   rundir.Ending
	tally    *judge.Tally
	pruner   pruner
	wrecks   int // data directories kept so far
	progress progress

	// openings holds the state in which each node begins the next round. A shard that has none must be set up.
	openings   map[string]xa.Snapshot
	openingsMu sync.Mutex // for shards that are checkpointed side by side
	// broken marks the shards that must be rebuilt before the next round.
	broken map[*cluster.Shard]bool
	// needsRebuild is set if a scrub will not do for them.
	needsRebuild bool
	// setupJournal is what happened while the next round was set up.
	setupJournal cluster.Journal
}

// Run plays a scenario and judges it. The end of ctx stops it early, with a
// verdict on what there is. A harness failure is an inconclusive result; the
// error is for a user's mistake, after which nothing is left on disk.
func Run(ctx context.Context, options Options) (*results.Result, error) {
	undo, err := rundir.Claim(options.Dir, rundir.ManifestFile)
	if err != nil {
		return nil, err
	}

	r := newRun(options)
	err = r.execute(ctx)
	if badinput.Is(err) && r.ending.Rounds == 0 {
		return nil, errors.Join(err, undo())
	}

	r.recordEnding(ctx, err)
	return r.tally.Result(), nil
}

func newRun(options Options) *run {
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

	started := time.Now()
	dir := &rundir.Dir{Path: options.Dir, Manifest: rundir.Manifest{
		Tool:        "xachaos " + buildinfo.Version(),
		Started:     started.UTC().Truncate(time.Millisecond),
		Scenario:    s.Name,
		Description: s.Description,
		Seed:        *s.Seed,
		Expect:      s.Expected(),
		Command:     []string{"xachaos", "run", filepath.Join(options.Dir, rundir.ScenarioFile)},
	}}
	return &run{
		Options:  options,
		scenario: &s,
		needs:    s.Needs(),
		started:  started,
		dir:      dir,
		tally:    judge.NewTally(dir),
		openings: map[string]xa.Snapshot{},
		broken:   map[*cluster.Shard]bool{},
	}
}

// clock gives the times in the evidence.
func (r *run) clock() time.Duration { return time.Since(r.started) }

// execute brings the cluster up, plays the rounds, and takes the cluster down.
func (r *run) execute(ctx context.Context) (err error) {
	if err := r.dir.SaveManifest(); err != nil {
		return err
	}
	config, err := r.prepare(ctx)
	if err != nil {
		return err
	}

	stopReporting := r.reportProgress()
	defer stopReporting()

	began := time.Now()
	if err := r.bringUp(ctx, config); err != nil {
		return err
	}
	defer func() { err = r.tearDown(context.WithoutCancel(ctx), err) }()
	r.ending.SetupSeconds = time.Since(began).Seconds()

	for ctx.Err() == nil && !r.foundExpected() && r.driver.nextRound() {
		judgement, err := r.playRound(ctx)
		if err != nil {
			return err
		}
		if err := r.record(judgement); err != nil {
			return err
		}
		if shard := r.brokenExternalShard(); shard != nil {
			return r.stopAt(shard)
		}
	}
	return nil
}

// foundExpected reports whether the scenario asks to stop once it has its expected findings, and has them.
func (r *run) foundExpected() bool {
	if !r.scenario.StopWhenFound || len(r.scenario.Expect) == 0 {
		return false
	}
	var soFar results.Result
	for _, finding := range r.tally.Sum().Findings {
		if r.Wanted == nil || r.Wanted(finding) {
			soFar.Findings = append(soFar.Findings, finding)
		}
	}
	soFar.Conclude(r.scenario.Expected())
	return soFar.Expect.Met
}

// cleanSoFar reports whether no round has had a finding or a gap.
func (r *run) cleanSoFar() bool {
	sum := r.tally.Sum()
	return len(sum.Findings) == 0 && len(sum.Gaps) == 0
}

// tearDown closes the driver and the cluster, whatever has failed. It returns failure, joined with any errors of its own.
func (r *run) tearDown(ctx context.Context, failure error) error {
	failure = errors.Join(failure, r.troubleOutsideRounds())
	driverErr := r.driver.close(ctx, failure)
	clusterErr := r.cluster.Close()
	return errors.Join(failure, driverErr, clusterErr, r.releaseMemory())
}

// troubleOutsideRounds returns the crashes and gaps that no round has taken as evidence, so that they do not go unreported.
func (r *run) troubleOutsideRounds() error {
	var errs []error
	for _, journal := range []cluster.Journal{r.setupJournal, r.cluster.TakeJournal()} {
		for _, incident := range journal.Incidents {
			errs = append(errs, fmt.Errorf("outside any round, %s: %s (%s)", incident.Node, incident.Kind.Meaning(), incident.Exit))
		}
		for _, gap := range journal.Gaps {
			errs = append(errs, errors.New(gap.String()))
		}
	}
	return errors.Join(errs...)
}

// recordEnding writes into the manifest how the run ended. An interrupt is no failure.
func (r *run) recordEnding(ctx context.Context, failure error) {
	r.ending.Seconds = r.clock().Seconds()
	r.ending.Interrupted = ctx.Err() != nil
	dueToInterrupt := r.ending.Interrupted && errors.Is(failure, context.Canceled)
	if failure != nil && !dueToInterrupt {
		r.ending.Failure = failure.Error()
	}

	r.dir.Manifest.Ending = &r.ending
	if err := r.dir.SaveManifest(); err != nil && r.ending.Failure == "" {
		r.ending.Failure = fmt.Sprintf("save the run's manifest: %v", err)
	}
}
