package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

// Promote makes the most advanced replica the primary, once it has applied all
// that it received. The old primary must be dead, and stays out until Rebuild.
// It needs GTIDs.
func (s *Shard) Promote(ctx context.Context) (*Node, error) {
	replicas := s.Members()[1:]
	var (
		heir *Node
		most xa.Position
	)
	for _, replica := range replicas {
		received, err := replica.drainRelayLog(ctx)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", replica.name, err)
		}
		if heir == nil || received.Compare(most) > 0 {
			heir, most = replica, received
		}
	}
	if heir == nil {
		return nil, errors.New("there is no replica to promote")
	}
	statements := []string{"RESET SLAVE ALL"}
	if s.cluster.config.Semisync && len(replicas) > 1 {
		statements = append(statements, "SET GLOBAL "+dialect.SemisyncSwitch+" = ON")
	}
	if err := heir.run(ctx, statements...); err != nil {
		return nil, fmt.Errorf("%s: %w", heir.name, err)
	}
	others := slices.DeleteFunc(replicas, func(n *Node) bool { return n == heir })
	s.setMembers(append([]*Node{heir}, others...))
	if err := each(others, func(n *Node) error { return n.follow(ctx, heir) }); err != nil {
		return nil, err
	}
	return heir, heir.rejoin(ctx)
}

// drainRelayLog lets a replica whose primary is dead apply what it has, and stops it.
func (n *Node) drainRelayLog(ctx context.Context) (received xa.Position, err error) {
	err = n.Admin(ctx, func(s *session.Session) error {
		err := poll.Until(ctx, stallLimit, func(ctx context.Context) (bool, error) {
			status, err := n.replicaStatus(ctx, s)
			switch {
			case err != nil, status.receiver == "Yes": // until it has met the end of its socket, more may come
				return false, err
			case status.applier == "No":
				return false, fmt.Errorf("its applier has stopped: %s", status.message)
			}
			received = status.received
			return n.hasApplied(ctx, s, status.receivedGTIDs)
		})
		if err != nil {
			return fmt.Errorf("wait for it to apply its relay log: %w", err)
		}
		return s.Run(ctx, n.server.dialect.Say("STOP SLAVE"))
	})
	return received, err
}
