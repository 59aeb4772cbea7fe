package nemesis

import (
	"context"
	"sync"

	"github.com/xachaos/xachaos/xa"
)

var phaseOf = map[xa.Verb]xa.Phase{xa.Prepare: xa.Preparing, xa.Commit: xa.Committing, xa.OnePhase: xa.Committing, xa.Rollback: xa.RollingBack}

func dropReply(_ context.Context, in *Injection) error {
	drop := in.node.ClientLink().DropReply(func(sql string) bool {
		verb, _, _ := xa.ParseStatement(sql)
		return phaseOf[verb] != "" && (in.step.Mode == "" || string(verb) == in.step.Mode)
	})
	var (
		statement     string
		bitten, ended = make(chan struct{}), make(chan struct{})
		watcher       sync.WaitGroup
	)
	watcher.Go(func() {
		select {
		case statement = <-drop.Dropped():
			close(bitten)
		case <-ended:
		}
	})
	in.bitten = bitten
	in.heal = func(context.Context) error {
		drop.Cancel()
		close(ended)
		watcher.Wait()
		select {
		case statement = <-drop.Dropped():
		default:
		}
		verb, xid, dropped := xa.ParseStatement(statement)
		in.record.XID, in.record.Phases = xid, map[xa.Phase]int{phaseOf[verb]: 1}
		in.landIf(dropped, "no such statement came")
		return nil
	}
	return nil
}
