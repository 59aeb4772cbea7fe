package nemesis

import (
	"context"
	"sync"

	"github.com/xachaos/xachaos/internal/inject/tap"
	"github.com/xachaos/xachaos/xa"
)

var phaseOf = map[xa.Verb]xa.Phase{xa.Prepare: xa.Preparing, xa.Commit: xa.Committing, xa.OnePhase: xa.Committing, xa.Rollback: xa.RollingBack}

// dropWatchedReply loses the answer to a statement of an app or a proxy. The session lives on while the fault lasts.
func dropWatchedReply(ctx context.Context, in *Injection) error {
	verb := xa.Verb(in.step.Mode)
	ambush, catch, caught := in.catchOnWire(ctx, tap.Aim{Shard: in.shardName(), Phase: phaseOf[verb], Verb: verb})
	if !caught {
		return nil
	}
	if !in.await(ctx, ambush.Answered()) {
		in.miss("the server did not answer")
		return nil
	}
	in.landOn(catch, phaseOf[verb])
	in.closeWhenHealed(catch)
	catch.Conn.CutClient()
	return nil
}

func dropReply(ctx context.Context, in *Injection) error {
	if in.tap() != nil {
		return dropWatchedReply(ctx, in)
	}
	drop := in.node.ClientLink().DropReply(func(sql string) bool {
		verb, _, _ := xa.ParseStatement(sql)
		return phaseOf[verb] != "" && (in.step.Mode == "" || string(verb) == in.step.Mode)
	})
	var (
		statement string // whose reply was dropped
		watcher   sync.WaitGroup
	)
	tookEffect := make(chan struct{})
	healing := make(chan struct{})
	watcher.Go(func() {
		select {
		case statement = <-drop.Dropped():
			close(tookEffect)
		case <-healing:
		}
	})
	in.tookEffect = tookEffect
	in.heal = func(context.Context) error {
		drop.Cancel()
		close(healing)
		watcher.Wait()
		// A reply may have been dropped just as the watcher ended.
		select {
		case statement = <-drop.Dropped():
		default:
		}
		verb, xid, dropped := xa.ParseStatement(statement)
		in.record.XID = xid
		in.record.Phases = map[xa.Phase]int{phaseOf[verb]: 1}
		in.landIf(dropped, "no such statement came")
		return nil
	}
	return nil
}
