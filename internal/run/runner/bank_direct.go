package runner

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

// Recovery gets several short attempts, so that a server that dies meanwhile can be restarted between them.
const (
	recoveryAttempts    = 10
	recoveryAttemptTime = 2 * time.Second
)

// directLoad is a round of the bank through xachaos's own coordinator.
type directLoad struct {
	driver  *bankDriver
	round   *xa.Round
	clients *workload.Load
}

func (d *bankDriver) startDirectLoad(round *xa.Round, w *rundir.RoundWriter, shards []coordinator.Shard) (load, error) {
	clients, err := d.bank.Start(round.Number, shards, w, w.LogPath())
	if err != nil {
		return nil, err
	}
	return &directLoad{driver: d, round: round, clients: clients}, nil
}

func (l *directLoad) injectFaults(ctx context.Context) error {
	return l.driver.playFaults(ctx, l.round, l.clients)
}

func (l *directLoad) drainAndRecover(ctx context.Context) error {
	l.clients.Drain()

	err := l.recoverBranches(ctx)
	// ErrUnfinished means that recovery did all that it could, and a server would not let a branch end. The checker judges that.
	l.round.Recovered = err == nil || errors.Is(err, coordinator.ErrUnfinished)
	if err != nil {
		l.round.Unfinished = err.Error()
		addGap(l.round, "recovery", "", err)
	}
	return l.clients.Close()
}

func (l *directLoad) disconnect(context.Context) {}

// recoverBranches has the coordinator finish what is in doubt. It returns the error of the last attempt.
func (l *directLoad) recoverBranches(ctx context.Context) error {
	var err error
	for range recoveryAttempts {
		l.driver.restartDeadServers(ctx)
		primaryLost := slices.ContainsFunc(l.driver.cluster.Shards(), primaryIsDead)

		attempt, cancel := poll.WithLimit(ctx, recoveryAttemptTime)
		err = l.clients.Recover(attempt)
		cancel()
		if err == nil || primaryLost {
			break
		}

		if !errors.Is(err, coordinator.ErrUnfinished) {
			// A server that hangs is killed, and the next attempt finds it lost.
			l.driver.eachShard(func(shard *cluster.Shard) { shard.Primary().CheckHang(ctx, 0) })
			// A killed session may be stuck on the server, holding its branch.
			// If freeing it fails, so does the next attempt, and its error says more.
			l.driver.eachShard(func(shard *cluster.Shard) { _ = shard.Rouse(ctx) })
		}
	}
	return err
}

func primaryIsDead(shard *cluster.Shard) bool { return !shard.Primary().Alive() }
