package runner

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"sync"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/inject/tap"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

// outsider is what the loads of an app and of a proxy share: a round whose coordinator is the user's own.
// With the methods Kill and Restart, such a load is also the nemesis's Traffic.
type outsider struct {
	driver  *bankDriver
	round   *xa.Round
	tracker coordinator.Tracker // stays empty: its branches are seen on the wire
	killing sync.Mutex
}

// newOutsider begins to record the coordinator's statements. The caller must call endRound.
func (d *bankDriver) newOutsider(round *xa.Round, w *rundir.RoundWriter) *outsider {
	round.Proxy = &xa.Proxy{App: d.scenario.App != nil}
	if d.tap == nil && d.scenario.IsWatched() && !d.Unwatched && !d.Unrelayed {
		d.tap = tap.New(d.clock)
		for _, shard := range d.cluster.Shards() {
			d.tap.Watch(shard.Name(), shard.Primary().ClientLink())
		}
	}
	if d.tap != nil {
		d.tap.BeginRound(w.Step)
	}
	return &outsider{driver: d, round: round}
}

// endRound stops recording. It returns a gap for the traffic that could not be read.
func (o *outsider) endRound() []xa.Gap {
	if o.driver.tap == nil {
		return nil
	}
	seen := o.driver.tap.EndRound()
	gaps := seen.Gaps()
	o.round.Proxy.Watched = len(gaps) == 0
	o.round.Proxy.LastScans = seen.LastScans
	return gaps
}

// Tap is what nemesis aims with.
func (o *outsider) Tap() *tap.Tap { return o.driver.tap }

// TakeTurn keeps overlapping faults from killing the coordinator during its restart.
func (o *outsider) TakeTurn() (done func()) {
	o.killing.Lock()
	return o.killing.Unlock
}

// Tracker implements nemesis.Traffic.
func (o *outsider) Tracker() *coordinator.Tracker { return &o.tracker }

// KillCoordinator implements nemesis.Traffic. The nemesis calls Kill and Restart in its place, so that it can act between them.
func (o *outsider) KillCoordinator(*rand.Rand) (lostBytes int64, err error) {
	return 0, errors.ErrUnsupported
}

func (o *outsider) noteRestart() {
	o.round.Proxy.Restarts = append(o.round.Proxy.Restarts, o.driver.clock())
}

// endLostSessions closes the sessions that a fault has left without a client, as the server's own timeout would.
// No coordinator can finish a branch that such a session holds.
func (o *outsider) endLostSessions() {
	for _, shard := range o.driver.cluster.Shards() {
		if link := shard.Primary().ClientLink(); link != nil {
			link.Reap()
		}
	}
}

// shardBranch is a branch on one shard.
type shardBranch struct {
	shard *cluster.Shard
	xid   xa.XID
}

// prepared lists the branches that the primaries hold.
func (o *outsider) prepared(ctx context.Context) ([]shardBranch, error) {
	var branches []shardBranch
	for _, shard := range o.driver.cluster.Shards() {
		err := shard.Primary().Admin(ctx, func(s *session.Session) error {
			xids, err := s.Prepared(ctx)
			for _, xid := range xids {
				branches = append(branches, shardBranch{shard: shard, xid: xid})
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return branches, nil
}

// backendEnv is the environment of a command that must reach the primaries. They all take the same login.
func (r *run) backendEnv() []string {
	var backends []string
	for _, shard := range r.cluster.Shards() {
		backends = append(backends, shard.Primary().ClientConfig().Addr)
	}
	login := r.cluster.Shards()[0].Primary().ClientConfig()
	return append(os.Environ(),
		"XACHAOS_BACKENDS="+strings.Join(backends, ","),
		"XACHAOS_USER="+login.User,
		"XACHAOS_PASSWORD="+login.Passwd,
		"XACHAOS_DATABASE="+workload.Database,
	)
}
