package runner

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

const (
	defaultRecovery = 10 * time.Second
	// proxyGracePeriod is the time that a proxy without recovery gets to end the transactions that it has in hand.
	proxyGracePeriod = 500 * time.Millisecond
)

// proxiedLoad is a round of the bank through an XA proxy, which is then the coordinator. It is also the nemesis's Traffic.
type proxiedLoad struct {
	*workload.Proxied
	*outsider
	proxy  *proxy
	logDir string // for the round's part of the proxy's log
}

func (d *bankDriver) startProxiedLoad(ctx context.Context, round *xa.Round, w *rundir.RoundWriter, shards []coordinator.Shard) (load, error) {
	o := d.newOutsider(round, w)
	if err := d.startProxy(ctx); err != nil {
		o.endRound()
		return nil, err
	}
	return &proxiedLoad{
		Proxied:  d.bank.StartProxied(shards, w, d.proxy.dial),
		outsider: o,
		proxy:    d.proxy,
		logDir:   w.BinlogDir(proxyName),
	}, nil
}

// startProxy runs the proxy with the first round, once its backends are up and have their tables.
func (d *bankDriver) startProxy(ctx context.Context) error {
	if d.proxy == nil {
		p, err := newProxy(ctx, d.run, d.bank)
		if err != nil {
			return err
		}
		d.proxy = p
		if err := p.start(); err != nil {
			return err
		}
	}
	return d.proxy.awaitReady(ctx)
}

// Kill ends the proxy, for the nemesis. A proxy has no helper.
func (l *proxiedLoad) Kill(bool) error { return l.proxy.kill() }

// Restart follows Kill.
func (l *proxiedLoad) Restart(ctx context.Context) error {
	l.noteRestart()
	if err := l.proxy.start(); err != nil {
		return err
	}
	return l.proxy.awaitReady(ctx)
}

func (l *proxiedLoad) injectFaults(ctx context.Context) error {
	return l.driver.playFaults(ctx, l.round, l)
}

func (l *proxiedLoad) drainAndRecover(ctx context.Context) error {
	l.endLostSessions()
	err := l.Close()
	l.awaitRecovery(ctx)

	l.round.Recovered = !l.driver.scenario.Proxy.LeavesInDoubt
	if exitErr := l.proxy.exited(); exitErr != nil {
		l.round.Recovered = false
		addGap(l.round, proxyName, "", exitErr)
	}
	l.collectDecisions()
	l.reportUnread(l.endRound())
	return err
}

// reportUnread makes a gap of unreadable traffic only if a fault has missed, perhaps for that reason.
// Otherwise the binlogs are evidence enough.
func (l *proxiedLoad) reportUnread(gaps []xa.Gap) {
	missed := func(fault xa.Fault) bool { return !fault.Landed }
	if slices.ContainsFunc(l.round.Faults, missed) {
		l.round.Gaps = append(l.round.Gaps, gaps...)
		return
	}
	for _, gap := range gaps {
		l.driver.Observer.Note(gap.String())
	}
}

func (l *proxiedLoad) disconnect(context.Context) {}

// awaitRecovery gives the proxy its time to finish what is in doubt.
func (l *proxiedLoad) awaitRecovery(ctx context.Context) {
	settings := l.driver.scenario.Proxy
	limit := cmp.Or(time.Duration(settings.Recovery), defaultRecovery)
	if settings.LeavesInDoubt {
		limit = proxyGracePeriod
	}

	l.driver.restartDeadServers(ctx)
	// A failure needs no report here. The final snapshots show a branch that is still prepared, and a server that does not answer.
	_ = poll.Until(ctx, limit, l.nothingInDoubt)
}

func (l *proxiedLoad) nothingInDoubt(ctx context.Context) (bool, error) {
	for _, shard := range l.driver.cluster.Shards() {
		count, err := shard.Primary().InDoubt(ctx)
		if err != nil || count > 0 {
			return false, err
		}
	}
	return true, nil
}

// collectDecisions adds to the round what the proxy has logged during it.
func (l *proxiedLoad) collectDecisions() {
	if l.proxy.log == nil {
		return
	}
	decisions, err := l.proxy.log.takeDecisions(l.logDir)
	if err != nil {
		addGap(l.round, "the proxy's log", "", err)
		return
	}
	for _, decision := range decisions {
		l.round.Proxy.Decisions = append(l.round.Proxy.Decisions, xa.ProxyDecision{XID: xa.NewXID(decision.Gtrid), Commit: decision.Commit})
	}
}
