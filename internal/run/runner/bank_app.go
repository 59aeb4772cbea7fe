package runner

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/ports"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/app"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

// appName stands where a node's name would, in the run directory and in gaps.
const appName = "app"

// appLoad is a round of the bank through the user's program.
type appLoad struct {
	*outsider
	app *app.App
	// startClients returns the function that drains them.
	startClients func() (drain func())
	drain        func()
}

func (d *bankDriver) startAppLoad(ctx context.Context, round *xa.Round, w *rundir.RoundWriter, shards []coordinator.Shard) (load, error) {
	// The app starts with the first round, once the servers are up and have their tables.
	if d.app == nil {
		if err := d.openApp(ctx); err != nil {
			return nil, err
		}
	}
	l := &appLoad{
		outsider:     d.newOutsider(round, w),
		app:          d.app,
		startClients: func() func() { return d.bank.StartApp(shards, w, d.app) },
	}
	d.app.BeginRound()
	if err := d.app.Start(ctx); err != nil {
		d.appFailed = true
		l.endRound()
		return nil, err
	}
	l.drain = l.startClients()
	return l, nil
}

func (d *bankDriver) openApp(ctx context.Context) error {
	workDir, err := filepath.Abs(d.dir.File(rundir.DataDir, appName))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(workDir, 0o700); err != nil {
		return err
	}

	settings := d.scenario.App
	env := append(d.backendEnv(), "XACHAOS_APP_DIR="+workDir)
	if settings.Helper != "" {
		d.helperPort, err = ports.Reserve(ctx)
		if err != nil {
			return err
		}
		env = append(env, "XACHAOS_HELPER_ADDR="+d.helperPort.Addr())
	}
	d.app, err = app.New(app.Config{
		Command: settings.Command,
		Helper:  settings.Helper,
		Env:     env,
		LogDir:  d.dir.File(rundir.NodesDir, appName),
		Timeout: cmp.Or(time.Duration(settings.Timeout), clientTimeout),
	})
	return err
}

// explainIdleApp adds the app's log to the last round of a run in which nothing has committed.
func (d *bankDriver) explainIdleApp(round *xa.Round) {
	if d.app != nil && !d.appFailed && d.bank.Committed() == 0 {
		addGap(round, appName, "", errors.New("the app committed no transfer. "+d.app.DescribeLog()))
	}
}

func (d *bankDriver) closeApp() error {
	var errs []error
	if d.app != nil {
		errs = append(errs, d.app.Close())
		// It may have failed after the last round had taken its evidence.
		if !d.appFailed {
			errs = append(errs, d.app.Failure())
		}
	}
	if d.helperPort != nil {
		errs = append(errs, d.helperPort.Release())
	}
	return errors.Join(errs...)
}

// Kill ends the app or its helper, for the nemesis.
func (l *appLoad) Kill(helper bool) error {
	if helper {
		l.app.KillHelper()
	} else {
		l.app.Kill()
	}
	return nil
}

// Restart waits for the servers, since few managers start without them. A failure of the app is left for drainAndRecover to report.
func (l *appLoad) Restart(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, clientTimeout)
	defer cancel()
	for _, shard := range l.driver.cluster.Shards() {
		if _, err := shard.Await(limited); err != nil {
			break // the app must then do without it
		}
	}

	l.noteRestart()
	err := l.app.Start(ctx)
	if l.app.Failure() != nil {
		return nil
	}
	return err
}

func (l *appLoad) injectFaults(ctx context.Context) error {
	ctx, cancel := l.app.WhileSound(ctx)
	defer cancel()
	return l.driver.playFaults(ctx, l.round, l)
}

// drainAndRecover gives the app a fair chance: its recovery time under traffic, a restart, and that time again.
// Some managers recover only while they have work, and some only when they start.
func (l *appLoad) drainAndRecover(ctx context.Context) error {
	l.driver.restartDeadServers(ctx)
	l.endLostSessions()
	l.awaitRecovery(ctx, nil)
	l.drain()

	var err error
	if len(l.round.Faults) > 0 || l.anyPrepared(ctx) {
		err = l.restartOnceMore(ctx)
	}

	l.round.Recovered = true
	if failure := l.app.Failure(); failure != nil {
		l.round.Recovered = false
		l.driver.appFailed = true
		addGap(l.round, appName, "", failure)
	}
	l.round.Gaps = append(l.round.Gaps, l.endRound()...)
	return err
}

func (l *appLoad) restartOnceMore(ctx context.Context) error {
	l.app.Stop()
	l.app.KillHelper()
	if err := l.Restart(ctx); err != nil {
		return err
	}

	if l.anyPrepared(ctx) {
		drain := l.startClients()
		overdue := l.awaitRecovery(ctx, nil)
		drain()
		// A manager may answer first and commit afterwards, so the last transfers get their time too.
		l.awaitRecovery(ctx, overdue)
	}
	if l.anyPrepared(ctx) {
		// Its time is up, and it must not change what the servers are about to be asked. The next round starts it again.
		l.app.Stop()
		l.app.KillHelper()
	}
	return nil
}

// awaitRecovery gives the app its time for the branches that are prepared now, except those that have had theirs.
// It returns those that it has not finished.
func (l *appLoad) awaitRecovery(ctx context.Context, except []shardBranch) []shardBranch {
	ctx, cancel := l.app.WhileSound(ctx)
	defer cancel()
	limit := cmp.Or(time.Duration(l.driver.scenario.App.Recovery), defaultRecovery)

	waiting, _ := l.prepared(ctx) // the final snapshots show a server that does not answer
	waiting = slices.DeleteFunc(waiting, func(b shardBranch) bool { return slices.Contains(except, b) })
	_ = poll.Until(ctx, limit, func(ctx context.Context) (bool, error) {
		now, err := l.prepared(ctx)
		if err != nil {
			return false, err
		}
		waiting = slices.DeleteFunc(waiting, func(b shardBranch) bool { return !slices.Contains(now, b) })
		return len(waiting) == 0, nil
	})
	return waiting
}

func (l *appLoad) anyPrepared(ctx context.Context) bool {
	branches, _ := l.prepared(ctx) // the final snapshots show a server that does not answer
	return len(branches) > 0
}

func (l *appLoad) disconnect(context.Context) {}
