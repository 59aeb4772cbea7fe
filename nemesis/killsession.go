package nemesis

import (
	"context"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

func killSession(ctx context.Context, in *Injection) error {
	// The admin session is opened first, so that the kill follows the aim closely.
	err := in.node.Admin(ctx, func(admin *session.Session) error {
		victim := in.Session
		if in.Traffic != nil {
			victim = in.catchSession(ctx)
		}
		if victim == nil {
			return nil
		}

		in.record.At = in.Clock()
		if in.step.Mode == "close" {
			in.landIf(victim.Abort(), sessionEnded)
			return nil
		}
		killed, err := admin.Kill(ctx, victim.ID)
		in.landIf(killed, sessionEnded)
		return err
	})
	if err != nil {
		// An overlapping fault may have taken the server away.
		in.miss(err.Error())
	}
	return nil
}

const sessionEnded = "the session had already ended"

// catchSession returns the session of a branch in the step's phase, or records a miss and returns nil.
func (in *Injection) catchSession(ctx context.Context) *session.Session {
	if !in.catchBranch(ctx) {
		return nil
	}
	victim := in.caught.Session
	if !in.node.Shard().Serves(victim) {
		in.miss(sessionEnded)
		return nil
	}
	// The session may have gone on to another phase or branch since it was caught.
	now, busy := in.Traffic.Tracker().On(victim)
	in.record.XID = now.XID
	if busy {
		in.record.Phases = map[xa.Phase]int{now.Phase: 1}
	}
	return victim
}
