// Package explore searches for bugs that nobody has written down.
//
// Workers play the scripts that package generate makes up, each on a cluster of its own
// (worker.go). A finding that the catalog does not have yet (catalog.go) is replayed and
// reduced, and its recipe is played once more into a run directory under bugs/ (recipe.go).
package explore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/buildinfo"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/memdir"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/run/explore/generate"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
)

// DefaultWorkers is for a machine with two cores. A play mostly waits, for a lock or for a server to start.
const DefaultWorkers = 3

// Options describes a search. Its scenario has Explore set.
type Options struct {
	runner.Options
	// Workers is how many clusters are at work at a time. The default is DefaultWorkers.
	Workers int
	// Publish writes the reports of a finding's own run directory.
	Publish func(dir string, result *results.Result) error
}

// search is the state of a run in progress.
type search struct {
	Options
	// base is the scenario, with the seed and the server filled in.
	base     *scenario.Scenario
	server   *cluster.Server
	host     generate.Host
	coverage *generate.Coverage
	scratch  string
	started  time.Time
	// lastPlay is the time after which no new script starts, and end the one by which all should be over.
	lastPlay, end time.Time

	mu           sync.Mutex
	dir          *rundir.Dir
	sum          results.Result
	inconclusive int
	playing      int // scripts that have begun, and are not in sum yet
	catalog      catalog
}

// Run searches until the scenario's time is up, and returns one finding for each distinct bug. Like
// runner.Run, it gives an error only for a user's mistake, after which nothing is left on disk.
func Run(ctx context.Context, options Options) (*results.Result, error) {
	undo, err := rundir.Claim(options.Dir, rundir.ManifestFile)
	if err != nil {
		return nil, err
	}
	s := newSearch(options)
	err = s.execute(ctx)
	if badinput.Is(err) && s.sum.Stats.Plays == 0 {
		return nil, errors.Join(err, undo())
	}

	ending := &rundir.Ending{Seconds: time.Since(s.started).Seconds(), RebuildSeconds: s.sum.Stats.RebuildSeconds, Interrupted: ctx.Err() != nil}
	if err != nil && !errors.Is(err, context.Canceled) {
		ending.Failure = err.Error()
	}
	s.dir.Manifest.Ending = ending
	if err := s.save(); err != nil && ending.Failure == "" {
		ending.Failure = fmt.Sprintf("save the run's manifest: %v", err)
	}
	return judge.Run(s.dir), nil
}

func newSearch(options Options) *search {
	base := *options.Scenario
	if base.Seed == nil {
		base.Seed = new(rand.Uint64N(1 << 32))
	}
	if options.Server != "" {
		base.Server = []string{options.Server}
	}
	if options.Observer == nil {
		options.Observer = runner.Silent{}
	}

	started := time.Now()
	return &search{
		Options:  options,
		base:     &base,
		coverage: generate.NewCoverage(),
		started:  started,
		dir: &rundir.Dir{Path: options.Dir, Manifest: rundir.Manifest{
			Tool:        "xachaos " + buildinfo.Version(),
			Started:     started.UTC().Truncate(time.Millisecond),
			Scenario:    base.Name,
			Description: base.Description,
			Seed:        *base.Seed,
			Expect:      base.Expected(),
			Command:     []string{"xachaos", "run", filepath.Join(options.Dir, rundir.ScenarioFile)},
		}},
	}
}

func (s *search) execute(ctx context.Context) error {
	if err := s.prepare(ctx); err != nil {
		return err
	}
	removeScratch, err := s.makeScratch()
	if err != nil {
		return err
	}
	defer removeScratch()

	// The last part of the time is for the findings of the last plays.
	const longestReserve = 20 * time.Second
	limit := s.base.TimeLimit()
	s.end = time.Now().Add(limit)
	s.lastPlay = s.end.Add(-min(limit/10, longestReserve))

	count := cmp.Or(s.Workers, DefaultWorkers)
	s.Observer.Note(fmt.Sprintf("exploring %s (%s) for %s, on %s", s.server.Name, s.server.Version, limit, english.Count(count, "cluster")))
	stopReporting := s.reportProgress()
	defer stopReporting()

	workers, workCtx := errgroup.WithContext(ctx)
	for number := range count {
		w := &worker{search: s, number: number, random: rand.New(rand.NewPCG(*s.base.Seed, uint64(number)))}
		workers.Go(func() error { return w.work(workCtx) })
	}
	return workers.Wait()
}

// prepare finds the server, asks what can be done to it on this host, and writes down what the run will be.
func (s *search) prepare(ctx context.Context) error {
	manifest := &s.dir.Manifest
	if err := s.save(); err != nil {
		return err
	}
	server, err := runner.ResolveServer(ctx, s.base.Server, s.Observer)
	if err != nil {
		return err
	}
	s.server = server
	s.base.Server = []string{server.Name}
	manifest.Server = results.Server{Name: server.Name, Product: server.Product, Version: server.Version, Banner: server.Banner}
	if s.Command != nil {
		manifest.Command = append(slices.Clone(s.Command), "--seed", fmt.Sprint(*s.base.Seed), "--server", server.Name)
	}

	s.host = s.inspectHost()
	s.coverage.Offer(s.host)
	text, err := s.base.YAML()
	if err != nil {
		return err
	}
	return errors.Join(rundir.WriteFile(s.dir.File(rundir.ScenarioFile), text), s.save())
}

func (s *search) inspectHost() generate.Host {
	allows := func(what string, demands cluster.Demands) bool {
		err := s.server.Refuse(demands)
		if err != nil {
			s.Observer.Note(fmt.Sprintf("leaving out %s: %v", what, err))
		}
		return err == nil
	}
	host := generate.Host{
		Release:             dialect.Release{Product: s.server.Product, Version: s.server.Version},
		Disks:               allows("disk faults", cluster.Demands{FaultyDisks: true}),
		Links:               allows("network faults", cluster.Demands{FaultyLinks: true}),
		ReplicaSurvivesKill: s.server.ReplicaSurvivesKill,
	}
	if allows("holds", cluster.Demands{CrashPoints: true}) {
		host.Places = generate.PlacesWhere(func(place string) bool { return s.server.HasPlace(place) == nil })
	}
	return host
}

// makeScratch finds room for the evidence of single plays, in memory if it can.
func (s *search) makeScratch() (remove func(), err error) {
	const room = 256 << 20
	if memory, err := memdir.Make(room); err == nil && !s.server.InContainer() {
		s.scratch = memory.Path
		return func() { _ = memory.Remove() }, nil // the next run removes what is left
	} else if err == nil {
		_ = memory.Remove() // it is empty
	}
	s.scratch, err = filepath.Abs(s.dir.File(rundir.DataDir))
	if err != nil {
		return nil, err
	}
	return func() { _ = os.RemoveAll(s.scratch) }, os.MkdirAll(s.scratch, 0o700)
}

// isOver reports whether no new script should start.
func (s *search) isOver(ctx context.Context) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.base.StopWhenFound && len(s.base.Expect) > 0 && s.catalog.hasKinds(s.base.Expected()) {
		return true
	}
	return ctx.Err() != nil || s.hasBegunAll() || time.Now().After(s.lastPlay)
}

// hasBegunAll reports whether the scenario's rounds are used up. The caller holds the lock.
func (s *search) hasBegunAll() bool {
	return s.base.Rounds > 0 && s.sum.Stats.Plays+s.playing >= s.base.Rounds
}

// play plays a script and counts it. It returns errNoRoundLeft if other workers have taken the last round.
func (s *search) play(ctx context.Context, stage *runner.Stage, script *generate.Script) (judge.Judgement, error) {
	s.mu.Lock()
	if s.hasBegunAll() {
		s.mu.Unlock()
		return judge.Judgement{}, errNoRoundLeft
	}
	s.playing++
	s.mu.Unlock()

	judgement, err := stage.Play(ctx, script.Schema(), untilDeadline{Script: script, deadline: s.end})
	if err == nil {
		s.count(judgement)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.playing--
	return judgement, err
}

var errNoRoundLeft = errors.New("no round is left")

// count adds a play to the sums.
func (s *search) count(judgement judge.Judgement) {
	played := judge.NewTally(&rundir.Dir{})
	played.Add(judge.Judgement{Digest: judgement.Digest})

	s.mu.Lock()
	defer s.mu.Unlock()
	s.sum.Absorb(played.Sum())
	if len(judgement.Gaps) > 0 && len(judgement.Findings) == 0 {
		s.inconclusive++
	}
}

// save writes the manifest, from which a result can be made even if the run is killed.
func (s *search) save() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	exploration := &rundir.Exploration{
		Stats:    s.sum.Stats,
		Checks:   s.sum.Checks,
		Faults:   s.sum.Faults,
		Coverage: results.Exploration{Combinations: s.coverage.Combinations(), Inconclusive: s.inconclusive},
		Bugs:     s.catalog.records(),
	}
	for _, name := range []generate.Area{generate.Actions, generate.Places, generate.Schemas, generate.Settings} {
		area := results.Area{Name: string(name), Covered: s.coverage.Counts(name)}
		for _, item := range slices.Sorted(maps.Keys(area.Covered)) {
			if area.Covered[item] == 0 {
				area.Never = append(area.Never, item)
				delete(area.Covered, item)
			}
		}
		exploration.Coverage.Areas = append(exploration.Coverage.Areas, area)
	}
	s.dir.Manifest.Exploration = exploration
	return s.dir.SaveManifest()
}

// reportProgress sends the status until the function that it returns is called.
func (s *search) reportProgress() (stop func()) {
	const every = 200 * time.Millisecond
	var ticking sync.WaitGroup
	done := make(chan struct{})
	ticking.Go(func() {
		ticker := time.NewTicker(every)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				s.Observer.Status(s.status())
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		ticking.Wait()
	}
}

func (s *search) status() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return fmt.Sprintf("%s | %s | %s landed | %s", s.clock(), english.Count(s.sum.Stats.Plays, "play"),
		english.Count(s.sum.Stats.FaultsLanded, "fault"), english.Count(len(s.catalog.records()), "bug"))
}

func (s *search) clock() time.Duration { return time.Since(s.started).Truncate(time.Second) }
