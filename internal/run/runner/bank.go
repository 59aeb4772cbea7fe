package runner

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

const (
	// calmRound is the length of a round without faults, and shortestRound that of the last one.
	calmRound     = 2 * time.Second
	shortestRound = 200 * time.Millisecond
	warmUpLimit   = 2 * time.Second
	// Recovery works in slices, and a server that has died meanwhile is restarted between them.
	recoverySlice  = 2 * time.Second
	recoverySlices = 10
	// mostMisses in a row end a run that waits for landings.
	mostMisses = 20

	codeDatabaseExists = 1007
)

// bankDriver runs the bank under the nemesis.
type bankDriver struct {
	*run
	bank  *workload.Bank
	specs []nemesis.Spec
	plan  *nemesis.Plan // nil without faults
	proxy *proxy        // nil without one, and before the first round
	// created is set for each shard whose database is this run's.
	created []bool

	began    time.Time
	last     bool
	landed   map[string]bool // by fault, as asked for
	landings int
	misses   int // rounds in a row in which nothing landed
	overtime int // rounds past the time limit, spent on faults that have yet to land
}

func newBankDriver(r *run) *bankDriver {
	s := r.scenario
	d := &bankDriver{run: r, specs: s.BankFaults(), landed: map[string]bool{}, created: make([]bool, s.Shards), bank: workload.NewBank(workload.Config{
		Shards: s.Shards, Accounts: s.Accounts, Clients: s.Clients, Seed: *s.Seed, Schema: s.Tables,
		Isolation: strings.ToUpper(strings.ReplaceAll(s.Isolation, "-", " ")), Detach: s.Detach, Deadlocks: s.Deadlocks, Local: s.Local,
		Clock: r.clock, Mistakes: r.Mistakes,
	})}
	r.progress.committed = d.bank.Committed
	if len(d.specs) == 0 {
		return d
	}
	config := nemesis.PlanConfig{Seed: *s.Seed, Faults: d.specs, Shards: s.Shards, Replicas: s.Replicas, Overlap: s.Overlap, Unaimed: s.Proxy != nil || (s.Shards == 1 && s.Local == 100)}
	if slices.ContainsFunc(d.specs, func(spec nemesis.Spec) bool { return spec.Name == "crash-point" }) {
		for _, place := range crashpoint.Places() {
			if place.Statement != "recovery" && (place.Statement != "local" || s.Local > 0) && r.server.HasPlace(place.Name) == nil {
				config.Places = append(config.Places, place.Name)
			}
		}
	}
	if s.Aim == "least-landed" {
		config.Landed = d.landedIn
	}
	d.plan = nemesis.NewPlan(config)
	return d
}

func (d *bankDriver) landedIn(fault string, phase xa.Phase) (count int) {
	count = d.tally.Sum().LandedIn(fault, phase)
	if d.Landed != nil {
		count += d.Landed(fault, phase)
	}
	return count
}

func (d *bankDriver) describe(m *rundir.Manifest) {
	m.Tables = d.bank.Tables()
	for _, spec := range d.specs {
		m.Faults = append(m.Faults, spec.String())
	}
}

func (d *bankDriver) inspect(ctx context.Context, s *session.Session, snapshot *xa.Snapshot) error {
	return d.bank.Inspect(ctx, s, snapshot)
}

func (d *bankDriver) setUp(ctx context.Context, index int, s *session.Session) error {
	// An interrupt must not leave it unknown whose database this is.
	err := s.Run(context.WithoutCancel(ctx), "CREATE DATABASE "+workload.Database)
	if session.Code(err) == codeDatabaseExists {
		return badinput.Errorf("it already has a database named %s. If an earlier run left that, drop it", workload.Database)
	}
	if err == nil {
		d.created[index], err = true, d.bank.Setup(ctx, s, index)
	}
	if session.Code(err) != 0 && d.cluster.External() {
		return badinput.Mark(err) // too few privileges, most likely
	}
	return err
}

func (d *bankDriver) keepsState() bool { return true }

// close takes the bank off external servers, unless it is evidence.
func (d *bankDriver) close(ctx context.Context, failure error) (err error) {
	if d.proxy != nil {
		err = d.proxy.kill()
	}
	if sum := d.tally.Sum(); !d.cluster.External() || d.KeepData || len(sum.Findings)+len(sum.Gaps) > 0 {
		return err
	}
	if failure != nil && !d.began.IsZero() {
		return errors.Join(err, errors.New("the database "+workload.Database+" is left, and may hold branches named "+d.bank.Prefix()+"...: "+
			"`xachaos audit` says how to finish them"))
	}
	for i, shard := range d.cluster.Shards() {
		if d.created[i] && !d.broken[shard] {
			err = errors.Join(err, shard.Primary().Admin(ctx, func(s *session.Session) error {
				return s.Run(ctx, "SET SESSION lock_wait_timeout = 10", "DROP DATABASE IF EXISTS "+workload.Database)
			}))
		}
	}
	return err
}

func (d *bankDriver) next() bool {
	d.bank.BeginRound()
	d.progress.setActivity(fmt.Sprintf("round %d", d.ending.Rounds+1))
	return !d.last
}

func (d *bankDriver) play(ctx context.Context, round *xa.Round, w *rundir.RoundWriter) (func(), error) {
	round.Bank, round.Shared = d.bank.Evidence(), d.cluster.External()
	var shards []coordinator.Shard
	for _, shard := range d.cluster.Shards() {
		shards = append(shards, shard)
	}
	play := d.playDirect
	if d.scenario.Proxy != nil {
		play = d.playProxied
	}
	if err := play(ctx, round, w, shards); err != nil {
		return nil, err
	}
	if d.last = ctx.Err() != nil || d.finished(round); d.last {
		d.bank.InspectLifetime()
	}
	return func() {}, nil
}

func (d *bankDriver) playDirect(ctx context.Context, round *xa.Round, w *rundir.RoundWriter, shards []coordinator.Shard) error {
	load, err := d.bank.Start(round.Number, shards, w, w.LogPath())
	if err != nil {
		return err
	}
	err = d.disturb(ctx, round, load)
	load.Drain()
	d.recoverBranches(context.WithoutCancel(ctx), round, load)
	return errors.Join(err, load.Close())
}

func (d *bankDriver) playProxied(ctx context.Context, round *xa.Round, w *rundir.RoundWriter, shards []coordinator.Shard) (err error) {
	if d.proxy == nil {
		if d.proxy, err = newProxy(ctx, d); err != nil {
			return err
		}
	}
	if err := d.proxy.await(ctx); err != nil {
		return err
	}
	load := &proxied{Proxied: d.bank.StartProxied(shards, w, d.proxy.dial), proxy: d.proxy}
	err = errors.Join(d.disturb(ctx, round, load), load.Close())
	d.proxy.recoverBranches(context.WithoutCancel(ctx), round)
	d.proxy.testify(round, w.BinlogDir(proxyName))
	return err
}

// disturb plays the round's faults, and returns once all are healed.
func (d *bankDriver) disturb(ctx context.Context, round *xa.Round, load nemesis.Traffic) error {
	if d.began.IsZero() {
		d.began = time.Now()
	}
	if d.Meddle != nil {
		d.Meddle(ctx, d.cluster, load.Tracker(), round.Number)
	}
	if d.plan == nil {
		length := calmRound
		if limit := d.scenario.TimeLimit(); limit > 0 {
			length = max(shortestRound, min(length, limit-time.Since(d.began)))
		}
		_ = poll.Sleep(ctx, length) // an interrupt only shortens the round
		return nil
	}
	// On a slow host, the plan's first wait could be over before the clients have got going.
	warm := d.bank.Committed() + int64(d.scenario.Clients)
	_ = poll.Until(ctx, warmUpLimit, func(context.Context) (bool, error) { return d.bank.Committed() >= warm, nil })
	lanes := d.plan.Next()
	if err := d.writePlan(round.Number, lanes); err != nil {
		return err
	}
	stage := nemesis.Stage{Cluster: d.cluster, Clock: d.clock, Traffic: load}
	var (
		running sync.WaitGroup
		mu      sync.Mutex
	)
	for _, lane := range lanes {
		running.Go(func() {
			for _, step := range lane {
				if poll.Sleep(ctx, step.After) != nil {
					return
				}
				injection, err := nemesis.Inject(ctx, stage, step)
				if err == nil {
					injection.Linger(ctx)
				}
				fault, healErr := injection.Heal(context.WithoutCancel(ctx))
				mu.Lock()
				round.Faults = append(round.Faults, fault)
				if err := errors.Join(err, healErr); err != nil && ctx.Err() == nil {
					round.Gaps = append(round.Gaps, xa.Gap{Check: "faults", Node: step.Node, Reason: err.Error()})
				}
				mu.Unlock()
			}
		})
	}
	running.Wait()
	return nil
}

func (d *bankDriver) writePlan(round int, lanes []nemesis.Lane) error {
	file, err := os.OpenFile(d.dir.File(rundir.PlanFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return fmt.Errorf("write the plan: %w", err)
	}
	line := struct {
		Round int            `json:"round"`
		Lanes []nemesis.Lane `json:"lanes"`
	}{round, lanes}
	return errors.Join(json.NewEncoder(file).Encode(line), file.Close())
}

// recoverBranches has the coordinator finish what is in doubt, and notes how far it got.
func (d *bankDriver) recoverBranches(ctx context.Context, round *xa.Round, load *workload.Load) {
	var err error
	for range recoverySlices {
		d.revive(ctx)
		lost := slices.ContainsFunc(d.cluster.Shards(), func(shard *cluster.Shard) bool { return !shard.Primary().Alive() })
		limited, cancel := context.WithTimeout(ctx, recoverySlice)
		err = load.Recover(limited)
		cancel()
		if err == nil || lost {
			break
		}
		if !errors.Is(err, coordinator.ErrUnfinished) {
			// If this fails, so does the next slice, and its error says more.
			d.eachShard(func(shard *cluster.Shard) { _ = shard.Rouse(ctx) })
		}
	}
	if round.Recovered = err == nil || errors.Is(err, coordinator.ErrUnfinished); err != nil {
		round.Unfinished = err.Error()
		round.Gaps = append(round.Gaps, xa.Gap{Check: "recovery", Reason: err.Error()})
	}
}

// finished counts a round's faults, and reports whether the run has done enough.
func (d *bankDriver) finished(round *xa.Round) bool {
	d.misses++
	for _, fault := range round.Faults {
		if fault.Landed {
			d.landed[fault.Asked], d.misses = true, 0
			d.landings++
		}
	}
	s := d.scenario
	switch limit := s.TimeLimit(); {
	case s.Rounds > 0 && round.Number >= s.Rounds:
		return true
	case s.Landings > 0 && d.misses >= mostMisses:
		round.Gaps = append(round.Gaps, xa.Gap{Check: "faults", Reason: fmt.Sprintf("%d of %d landed, and none in the last %d rounds", d.landings, s.Landings, mostMisses)})
		return true
	case s.Landings > 0 && d.landings >= s.Landings, limit > 0 && time.Since(d.began) >= limit:
		d.overtime++
		return len(d.landed) == len(d.specs) || d.overtime > 2*len(d.specs)
	default:
		return false
	}
}
