package script

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// lockTableAge is above the 0.1 s of quiet that InnoDB needs to refresh its transaction table.
const lockTableAge = 120 * time.Millisecond

func (p *Player) wait(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	c := p.clients[step.SessionName()]
	switch {
	case step.Wait == "replicas":
		return p.awaitReplicas(ctx)
	case step.Wait == "held":
		return p.awaitHeld(node, nil)
	case c == nil || c.pending == nil:
		return fmt.Errorf("session %s has sent nothing to wait for", step.SessionName())
	case step.Wait == "briefly":
		c.answersWithin(briefWait)
		return nil
	case step.Wait == "blocked":
		return awaitBlocked(ctx, c)
	default:
		return p.judge(step, c, step.AnswerOn(releaseOf(node)))
	}
}

// awaitReplicas ends the case if one is stuck. The checker then says why.
func (p *Player) awaitReplicas(ctx context.Context) error {
	for _, shard := range p.Cluster.Shards() {
		members := shard.Members()
		for _, replica := range members[1:] {
			applier, err := replica.CatchUp(ctx, members[0])
			if err != nil {
				return fmt.Errorf("%s: %w", replica.Name(), err)
			}
			if applier.State != xa.CaughtUp {
				return fmt.Errorf("%s is %s", replica.Name(), applier.State)
			}
		}
	}
	return nil
}

func awaitBlocked(ctx context.Context, c *client) error {
	return c.node.Admin(ctx, func(s *session.Session) error {
		query := fmt.Sprintf("SELECT COUNT(*) FROM information_schema.innodb_trx WHERE trx_mysql_thread_id = %d AND trx_state = 'LOCK WAIT'", c.session.ID)
		return poll.Until(ctx, stepLimit, func(ctx context.Context) (bool, error) {
			if c.answersWithin(lockTableAge) {
				return false, errors.New(c.pending.statement + " did not block")
			}
			waiting, err := s.Int(ctx, query)
			return waiting > 0, err
		})
	})
}
