package nemesis

import (
	"cmp"
	"context"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

func killSession(ctx context.Context, in *Injection) error {
	if in.tap() != nil {
		killWatchedSession(ctx, in)
		return nil
	}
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

// killWatchedSession ends a session of an app or a proxy.
func killWatchedSession(ctx context.Context, in *Injection) {
	phase := cmp.Or(in.step.Aim, xa.Active)
	catch, caught := in.catchInPhase(ctx, in.shardName(), phase)
	if !caught {
		return
	}
	in.landOn(catch, phase)
	if in.step.Mode == "close" {
		catch.Conn.Close()
		return
	}

	err := in.Cluster.Node(catch.Shard).Admin(ctx, func(admin *session.Session) error {
		killed, err := admin.Kill(ctx, catch.Conn.ID())
		in.landIf(killed, sessionEnded)
		return err
	})
	if err != nil {
		in.miss(err.Error())
	}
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
