package nemesis

import (
	"context"

	"github.com/xachaos/xachaos/internal/inject/tap"
	"github.com/xachaos/xachaos/xa"
)

// delayClose closes the connection of a branch that has just been prepared, and lets the server know only when the
// fault ends. A coordinator that would have closed it anyway, to finish the branch elsewhere, sees just the delay.
func delayClose(ctx context.Context, in *Injection) error {
	_, catch, caught := in.catchOnWire(ctx, tap.Aim{Shard: in.shardName(), Phase: xa.Prepared})
	if !caught {
		return nil
	}
	in.landOn(catch, xa.Prepared)
	in.closeWhenHealed(catch)
	catch.Conn.Linger(true)
	catch.Conn.CutClientAfterReply()
	return nil
}
