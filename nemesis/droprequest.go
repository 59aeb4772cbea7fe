package nemesis

import (
	"context"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/inject/tap"
	"github.com/xachaos/xachaos/xa"
)

// dropRequest loses a statement with the client's side of its connection. The session lives on while the fault lasts.
func dropRequest(ctx context.Context, in *Injection) error {
	verb := xa.Verb(in.step.Mode)
	aim := tap.Aim{Shard: in.shardName(), Verb: verb}
	phase := phaseOf[verb]
	if in.step.Mode == faultname.SecondCommit {
		aim = tap.Aim{Phase: xa.BetweenCommits}
		phase = xa.BetweenCommits
	}

	_, catch, caught := in.catchOnWire(ctx, aim)
	if !caught {
		return nil
	}
	in.landOn(catch, phase)
	in.closeWhenHealed(catch)
	catch.Conn.CutClient()
	return nil
}
