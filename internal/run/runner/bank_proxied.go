package runner

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

const (
	defaultProxyRecovery = 10 * time.Second
	// proxyGracePeriod is the time that a proxy without recovery gets to end the transactions that it has in hand.
	proxyGracePeriod = 500 * time.Millisecond
)

// proxiedLoad is a round of the bank through an XA proxy, which is then the coordinator. It is also the nemesis's Traffic.
type proxiedLoad struct {
	*workload.Proxied
	driver  *bankDriver
	proxy   *proxy
	round   *xa.Round
	logDir  string              // for the round's part of the proxy's log
	tracker coordinator.Tracker // stays empty: the proxy's branches cannot be seen
}

func (d *bankDriver) startProxiedLoad(ctx context.Context, round *xa.Round, w *rundir.RoundWriter, shards []coordinator.Shard) (load, error) {
	// The proxy starts with the first round, once its backends are up and have their tables.
	if d.proxy == nil {
		p, err := newProxy(ctx, d.run, d.bank)
		if err != nil {
			return nil, err
		}
		d.proxy = p
		if err := p.start(); err != nil {
			return nil, err
		}
	}
	if err := d.proxy.awaitReady(ctx); err != nil {
		return nil, err
	}
	return &proxiedLoad{
		Proxied: d.bank.StartProxied(shards, w, d.proxy.dial),
		driver:  d,
		proxy:   d.proxy,
		round:   round,
		logDir:  w.BinlogDir(proxyName),
	}, nil
}

// Tracker implements nemesis.Traffic.
func (l *proxiedLoad) Tracker() *coordinator.Tracker { return &l.tracker }

// KillCoordinator implements nemesis.Traffic. It kills the proxy and starts it again.
func (l *proxiedLoad) KillCoordinator(*rand.Rand) (lostBytes int64, err error) {
	if err := l.proxy.kill(); err != nil {
		return 0, err
	}
	if err := l.proxy.start(); err != nil {
		return 0, err
	}
	return 0, l.proxy.awaitReady(context.Background())
}

func (l *proxiedLoad) injectFaults(ctx context.Context) error {
	return l.driver.playFaults(ctx, l.round, l)
}

func (l *proxiedLoad) drainAndRecover(ctx context.Context) error {
	err := l.Close()
	l.awaitRecovery(ctx)

	l.round.Recovered = !l.driver.scenario.Proxy.LeavesInDoubt
	if exitErr := l.proxy.exited(); exitErr != nil {
		l.round.Recovered = false
		addGap(l.round, proxyName, "", exitErr)
	}
	l.collectDecisions()
	return err
}

func (l *proxiedLoad) disconnect(context.Context) {}

// awaitRecovery gives the proxy its time to finish what is in doubt.
func (l *proxiedLoad) awaitRecovery(ctx context.Context) {
	settings := l.driver.scenario.Proxy
	limit := cmp.Or(time.Duration(settings.Recovery), defaultProxyRecovery)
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
	l.round.Proxy = new(xa.Proxy)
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
