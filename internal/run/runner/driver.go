package runner

import (
	"context"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// driver supplies what a run's rounds do: the bank under the nemesis, or the cases of a script.
type driver interface {
	// describe adds what the run sets out to do to the manifest.
	describe(*rundir.Manifest)
	// inspect adds the content of the driver's tables to a node's snapshot.
	inspect(context.Context, *session.Session, *xa.Snapshot) error
	// keepsState reports whether a round starts from the data that the last one left.
	keepsState() bool

	// nextRound prepares for a round, and reports whether there is one.
	nextRound() bool
	// beforeSetUp comes before the setUp of a round's shards, and says whether any of them has been emptied.
	beforeSetUp(shardsAreNew bool)
	// setUp creates the tables on the primary of a shard, unless the last round left them ready.
	setUp(ctx context.Context, shardIndex int, s *session.Session) error
	// startLoad sets the round's clients to work. They record what they do in w.
	startLoad(ctx context.Context, round *xa.Round, w *rundir.RoundWriter) (load, error)
	// loadEnded tells the driver that the round's load is over, before the final snapshots are taken.
	loadEnded(round *xa.Round, interrupted bool)

	// close ends the run, which may have failed, while the servers are still up.
	close(ctx context.Context, failure error) error
}

// load is one round's clients and faults. Its methods are called once each, in this order.
type load interface {
	// injectFaults returns once all the round's faults are healed. The end of ctx skips those that have not begun.
	injectFaults(ctx context.Context) error
	// drainAndRecover stops the clients and finishes the branches in doubt. Afterwards nothing writes.
	drainAndRecover(ctx context.Context) error
	// disconnect ends the sessions that had to stay open until the final snapshots were taken.
	disconnect(ctx context.Context)
}
