package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

// Promote makes the most advanced replica the primary, once it has applied all
// that it received. The old primary must be dead, and stays out until Rebuild.
// In a chain that is the first replica, and the links behind it stay as they are. It needs GTIDs.
//
// If it returns no node, the shard is as it was, and the old primary may be
// restarted. If it returns one, that is the primary, even if there is an error.
func (s *Shard) Promote(ctx context.Context) (*Node, error) {
	successor, err := s.chooseSuccessor(ctx)
	if err != nil {
		return nil, err
	}
	if err := successor.run(ctx, "STOP SLAVE", "RESET SLAVE ALL"); err != nil {
		return nil, fmt.Errorf("%s: %w", successor.name, errors.Join(err, successor.startReplication(ctx)))
	}

	// There is no way back from here, so each step is taken even if the one before has failed.
	moved := s.makePrimary(successor)
	var errs []error
	if s.cluster.config.Semisync && len(s.Replicas()) > 0 {
		errs = append(errs, successor.run(ctx, "SET GLOBAL "+dialect.SemisyncSwitch+" = ON"))
	}
	errs = append(errs, onEach(moved, func(n *Node) error { return n.switchUpstream(ctx) }))
	errs = append(errs, successor.rejoin(ctx))
	return successor, errors.Join(errs...)
}

// chooseSuccessor returns the replica that has received most from the primary. It changes nothing.
func (s *Shard) chooseSuccessor(ctx context.Context) (*Node, error) {
	var (
		successor *Node
		furthest  xa.Position
	)
	for _, replica := range s.Primary().downstream() {
		received, err := replica.drainRelayLog(ctx)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", replica.name, err)
		}
		if successor == nil || received.Compare(furthest) > 0 {
			successor, furthest = replica, received
		}
	}
	if successor == nil {
		return nil, errors.New("there is no replica to promote")
	}
	return successor, nil
}

// makePrimary drops the old primary from the shard, and hands its other followers to successor. It returns those.
func (s *Shard) makePrimary(successor *Node) (moved []*Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.upstreams, successor)
	for _, replica := range s.replicasLocked() {
		if s.upstreams[replica] == s.primary {
			s.upstreams[replica] = successor
			moved = append(moved, replica)
		}
	}
	s.primary = successor
	return moved
}

func (n *Node) switchUpstream(ctx context.Context) error {
	if err := n.run(ctx, "STOP SLAVE"); err != nil {
		return err
	}
	return n.followUpstream(ctx)
}

// drainRelayLog waits until a replica whose upstream is dead has applied all that it has.
func (n *Node) drainRelayLog(ctx context.Context) (received xa.Position, err error) {
	err = n.Admin(ctx, func(s *Session) error {
		return poll.Until(ctx, stallLimit, func(ctx context.Context) (bool, error) {
			status, err := n.replicaStatus(ctx, s)
			if err != nil {
				return false, err
			}
			if status.Receiver.Running == session.Yes {
				return false, nil // until it has met the end of its socket, more may come
			}
			if status.Applier.Running == session.No {
				return false, fmt.Errorf("its applier has stopped: %s", cmp.Or(workerError(ctx, s, status.Applier.Code), failure(status).Error, "it gives no error"))
			}
			received = status.Received
			return n.hasApplied(ctx, s, status.ReceivedGTIDs)
		})
	})
	if err != nil {
		return received, fmt.Errorf("wait for it to apply its relay log: %w", err)
	}
	return received, nil
}
