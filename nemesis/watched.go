package nemesis

import (
	"context"
	"time"

	"github.com/xachaos/xachaos/internal/inject/tap"
	"github.com/xachaos/xachaos/xa"
)

// watchedWait is how long a fault waits for a branch of an app or a proxy. Their clients may all be waiting for a lock.
const watchedWait = 10 * time.Second

// watchedTraffic is a bank whose coordinator is the user's own, and is seen only on the wire.
type watchedTraffic interface {
	// Tap returns nil if the servers are not behind xachaos's links.
	Tap() *tap.Tap
	// TakeTurn waits until no other fault is killing the coordinator, and keeps it so until done is called.
	TakeTurn() (done func())
	// Kill ends the coordinator, or its helper. Restart starts what is down, and waits until it is ready.
	Kill(helper bool) error
	Restart(context.Context) error
}

// tap returns what watches the coordinator's traffic, or nil.
func (in *Injection) tap() *tap.Tap {
	watched, ok := in.Traffic.(watchedTraffic)
	if !ok {
		return nil
	}
	return watched.Tap()
}

func (in *Injection) shardName() string { return in.node.Shard().Name() }

// census counts the branches on a shard by phase; on all shards if it is "".
func (in *Injection) census(shard string) map[xa.Phase]int {
	if wiretap := in.tap(); wiretap != nil {
		return wiretap.Census(shard)
	}
	return in.Traffic.Tracker().Census(shard)
}

// catchOnWire stops a branch until Inject returns, or releaseBranch is called. It records a miss if none comes.
func (in *Injection) catchOnWire(ctx context.Context, aim tap.Aim) (*tap.Ambush, tap.Catch, bool) {
	ctx, cancel := context.WithTimeout(ctx, watchedWait)
	defer cancel()
	ambush := in.tap().Ambush(aim)
	in.releaseBranch = ambush.Release
	select {
	case catch := <-ambush.Caught():
		in.record.XID = catch.XID
		return ambush, catch, true
	case <-ctx.Done():
		in.miss("no branch came to that phase")
		return nil, tap.Catch{}, false
	}
}

// catchInPhase is catchOnWire for the step's own aim. If a statement is on its way, it returns while the server works on it.
func (in *Injection) catchInPhase(ctx context.Context, shard string, phase xa.Phase) (tap.Catch, bool) {
	_, catch, caught := in.catchOnWire(ctx, tap.Aim{Shard: shard, Phase: phase})
	inFlight := phase == xa.Preparing || phase == xa.Committing || phase == xa.RollingBack
	if caught && inFlight {
		time.Sleep(time.Duration(in.rng.Int64N(int64(statementTime))))
	}
	return catch, caught
}

// landOn counts the fault as landed on one connection, which may be to another shard than the step's.
func (in *Injection) landOn(catch tap.Catch, phase xa.Phase) {
	in.record.Landed = true
	in.record.At = in.Clock()
	in.record.Node = catch.Shard
	in.record.Phases = map[xa.Phase]int{phase: 1}
}

// closeWhenHealed leaves the server's side of a connection open for as long as the fault lasts.
func (in *Injection) closeWhenHealed(catch tap.Catch) {
	in.heal = func(context.Context) error {
		catch.Conn.Close()
		return nil
	}
}
