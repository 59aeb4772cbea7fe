package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/poll"
)

// Arm makes the next thread that comes to a crash point stop there.
func (n *Node) Arm(ctx context.Context, place string) (*Hold, error) {
	return n.ArmNth(ctx, place, 1)
}

// ArmNth is Arm for a later arrival at the place. All threads share the count, which starts at 1.
func (n *Node) ArmNth(ctx context.Context, place string, arrival int) (*Hold, error) {
	trap, err := crashpoint.Parse(place)
	if err != nil {
		return nil, err
	}
	trap.Skip = arrival - 1
	attempt := crashpoint.Begin(n.server.backend.binary(), trap)
	hold, err := n.current().Arm(ctx, attempt.Trap)
	if err != nil {
		return nil, err
	}
	attempt.Armed(hold.Reached())
	hold.Attempt = attempt
	return hold, nil
}

// recoveryPingLimit is short, because a server may listen before it recovers, and then leaves a new session waiting.
const recoveryPingLimit = 50 * time.Millisecond

// CrashRecovery starts a dead server and kills it again at a crash point. If it
// comes up without passing there, it is killed all the same.
func (n *Node) CrashRecovery(ctx context.Context, place string) (reached bool, err error) {
	trap, err := crashpoint.Parse(place)
	if err != nil {
		return false, err
	}
	started, err := n.launch(ctx, &trap)
	if err != nil {
		return false, err
	}
	err = poll.For(ctx, n.name+" to reach "+place+" or take sessions", startLimit, func(ctx context.Context) (bool, error) {
		select {
		case <-started.StartHold().Reached():
			reached = true
			return true, nil
		default:
		}
		brief, cancel := context.WithTimeout(ctx, recoveryPingLimit)
		defer cancel()
		return started.exited() || n.ping(brief) == nil, nil
	})
	return reached, errors.Join(err, n.Kill())
}
