package runner

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/ports"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/inject/tap"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/app"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

// codeDatabaseExists is ER_DB_CREATE_EXISTS.
const codeDatabaseExists = 1007

// bankDriver runs the bank under the nemesis.
type bankDriver struct {
	*run
	bank       *workload.Bank
	faults     []nemesis.Spec
	plan       *nemesis.Plan // nil without faults
	proxy      *proxy        // nil without one, and before the first round
	app        *app.App      // likewise
	helperPort *ports.Port   // nil unless the app has a helper
	appFailed  bool          // and that has been reported
	tap        *tap.Tap      // nil unless the app or the proxy is watched
	// created is set for each shard whose database is this run's.
	created []bool

	loadBegan time.Time // of the first round
	limits    limits
	done      bool
}

func newBankDriver(r *run) *bankDriver {
	s := r.scenario
	bank := workload.NewBank(workload.Config{
		Shards:    s.Shards,
		Accounts:  s.Accounts,
		Clients:   s.Clients,
		Seed:      *s.Seed,
		Schema:    s.Tables,
		Isolation: strings.ToUpper(strings.ReplaceAll(s.Isolation, "-", " ")),
		Detach:    s.Detach,
		Deadlocks: s.Deadlocks,
		Local:     s.Local,
		Clock:     r.clock,
		Mistakes:  r.Mistakes,
	})
	r.progress.committed = bank.Committed

	d := &bankDriver{
		run:     r,
		bank:    bank,
		faults:  s.BankFaults(),
		created: make([]bool, s.Shards),
		limits:  newLimits(s),
	}
	if len(d.faults) > 0 {
		d.plan = d.newPlan()
	}
	return d
}

func (d *bankDriver) describe(manifest *rundir.Manifest) {
	manifest.Tables = d.bank.Tables()
	for _, spec := range d.faults {
		manifest.Faults = append(manifest.Faults, spec.String())
		if spec.Name == faultname.CrashPoint && spec.Mode == "" {
			manifest.Places = d.reachablePlaces()
		}
	}
}

func (d *bankDriver) inspect(ctx context.Context, s *session.Session, snapshot *xa.Snapshot) error {
	return d.bank.Inspect(ctx, s, snapshot)
}

func (d *bankDriver) keepsState() bool { return true }

func (d *bankDriver) nextRound() bool {
	d.bank.BeginRound()
	d.progress.setActivity(fmt.Sprintf("round %d", d.ending.Rounds+1))
	return !d.done
}

func (d *bankDriver) setUp(ctx context.Context, shardIndex int, s *session.Session) error {
	err := d.createBank(ctx, shardIndex, s)
	refusedByServer := session.Code(err) != 0
	if refusedByServer && d.cluster.External() {
		return badinput.Mark(err) // too few privileges, most likely
	}
	return err
}

func (d *bankDriver) createBank(ctx context.Context, shardIndex int, s *session.Session) error {
	// An interrupt must not leave it unknown whose database this is.
	err := s.Run(context.WithoutCancel(ctx), "CREATE DATABASE "+workload.Database)
	if session.Code(err) == codeDatabaseExists {
		return badinput.Errorf("it already has a database named %s. If an earlier run left that, drop it", workload.Database)
	}
	if err != nil {
		return err
	}
	d.created[shardIndex] = true
	return d.bank.Setup(ctx, s, shardIndex)
}

func (d *bankDriver) startLoad(ctx context.Context, round *xa.Round, w *rundir.RoundWriter) (load, error) {
	round.Bank = d.bank.Evidence()
	round.Shared = d.cluster.External()
	var shards []coordinator.Shard
	for _, shard := range d.cluster.Shards() {
		shards = append(shards, shard)
	}

	var (
		started load
		err     error
	)
	switch {
	case d.scenario.App != nil:
		started, err = d.startAppLoad(ctx, round, w, shards)
	case d.scenario.Proxy != nil:
		started, err = d.startProxiedLoad(ctx, round, w, shards)
	default:
		started, err = d.startDirectLoad(round, w, shards)
	}
	if err != nil {
		return nil, err
	}
	return watchedLoad{load: started, stopWatching: d.cluster.WatchForHangs(context.WithoutCancel(ctx))}, nil
}

// watchedLoad looks for hung servers until its clients have ended. Each of them would wait for such a server in turn.
type watchedLoad struct {
	load
	stopWatching func()
}

func (l watchedLoad) drainAndRecover(ctx context.Context) error {
	defer l.stopWatching()
	return l.load.drainAndRecover(ctx)
}

// loadEnded decides whether this round is the last, whose snapshots also cover the ledger of the whole run.
func (d *bankDriver) loadEnded(round *xa.Round, interrupted bool) {
	d.done = interrupted || d.appFailed || d.limits.reached(round, time.Since(d.loadBegan))
	if d.done {
		d.bank.InspectLifetime()
		d.explainIdleApp(round)
	}
}

func (d *bankDriver) close(ctx context.Context, failure error) error {
	var proxyErr error
	if d.proxy != nil {
		proxyErr = d.proxy.close()
	}
	return errors.Join(proxyErr, d.closeApp(), d.removeBank(ctx, failure))
}

// removeBank takes the bank off external servers, unless it is evidence or may hold prepared branches.
func (d *bankDriver) removeBank(ctx context.Context, failure error) error {
	if !d.cluster.External() || d.KeepData || !d.cleanSoFar() {
		return nil
	}
	loadHasRun := !d.loadBegan.IsZero()
	if failure != nil && loadHasRun {
		return fmt.Errorf("the database %s is left, and may hold branches named %s...: `xachaos audit` says how to finish them",
			workload.Database, d.bank.Prefix())
	}

	var errs []error
	for i, shard := range d.cluster.Shards() {
		if d.created[i] && !d.broken[shard] {
			errs = append(errs, dropBank(ctx, shard))
		}
	}
	return errors.Join(errs...)
}

func dropBank(ctx context.Context, shard *cluster.Shard) error {
	return shard.Primary().Admin(ctx, func(s *session.Session) error {
		return s.Run(ctx, "SET SESSION lock_wait_timeout = 10", "DROP DATABASE IF EXISTS "+workload.Database)
	})
}

// beforeSetUp has nothing to decide: the bank sets up only shards that are new.
func (d *bankDriver) beforeSetUp(bool) {}
