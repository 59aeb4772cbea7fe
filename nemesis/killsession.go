package nemesis

import (
	"context"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

func killSession(ctx context.Context, in *Injection) error {
	// The admin session is opened first, so that the kill follows the aim closely.
	err := in.node.Admin(ctx, func(admin *session.Session) (err error) {
		victim := in.Session
		if in.Traffic != nil {
			if !in.ambush(ctx) {
				return nil
			}
			if victim = in.caught.Session; !in.node.Shard().Serves(victim) {
				in.miss("the session had already ended")
				return nil
			}
			now, busy := in.Traffic.Tracker().On(victim)
			if in.record.XID = now.XID; busy {
				in.record.Phases = map[xa.Phase]int{now.Phase: 1}
			}
		}
		in.record.At = in.Clock()
		var hit bool
		if in.step.Mode == "close" {
			hit = victim.Abort()
		} else {
			hit, err = admin.Kill(ctx, victim.ID)
		}
		in.landIf(hit, "the session had already ended")
		return err
	})
	if err != nil {
		// An overlapping fault may have taken the server away.
		in.miss(err.Error())
	}
	return nil
}
