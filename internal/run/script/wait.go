package script

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

func (p *Player) wait(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	switch step.Wait {
	case scenario.WaitReplicas:
		return p.awaitReplicas(ctx)
	case scenario.WaitHeld:
		return p.awaitHeld(node, nil)
	case scenario.WaitPurge:
		return awaitPurge(ctx, node)
	default:
		return p.awaitStatement(ctx, step, node)
	}
}

func (p *Player) awaitStatement(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	c := p.clients[step.SessionName()]
	if c == nil || c.pending == nil {
		return fmt.Errorf("session %s has sent nothing to wait for", step.SessionName())
	}
	r := c.pending
	switch step.Wait {
	case scenario.WaitBriefly:
		r.answersWithin(briefWait)
		return nil
	case scenario.WaitBlocked:
		if err := p.awaitBlocked(ctx, r); err != nil || !r.answered() {
			return err
		}
		return fmt.Errorf("%s did not block: it got %s", brief(r.statement), r.outcome())
	case scenario.WaitStillBlocked:
		return p.judgeStillBlocked(ctx, step, r)
	default:
		return p.judge(ctx, step, r, step.AnswerOn(releaseOf(node)))
	}
}

// awaitBlocked waits until a statement waits for a lock, or is answered.
func (p *Player) awaitBlocked(ctx context.Context, r *reply) error {
	settled, err := p.settle(ctx, r, stepLimit)
	if err == nil && !settled {
		return p.unanswered(ctx, r)
	}
	return err
}

// wakeUpTime is how long a thread whose lock has been granted may still look as if it waited.
const wakeUpTime = 200 * time.Millisecond

func (p *Player) judgeStillBlocked(ctx context.Context, step scenario.Step, r *reply) error {
	r.answersWithin(wakeUpTime)
	if err := p.awaitBlocked(ctx, r); err != nil {
		return err
	}
	if r.answered() {
		return p.wrongAnswer(step, r, "still blocked", r.outcome())
	}
	p.round.Answers++
	return nil
}

// awaitReplicas ends the case if one is stuck. The checker then says why.
func (p *Player) awaitReplicas(ctx context.Context) error {
	for _, shard := range p.Cluster.Shards() {
		for _, replica := range shard.Replicas() {
			applier, err := replica.CatchUp(ctx, replica.Upstream())
			if err != nil {
				return p.unlessCrashed(ctx, replica, fmt.Errorf("%s: %w", replica.Name(), err))
			}
			if applier.State != xa.CaughtUp {
				return fmt.Errorf("%s is %s: %s", replica.Name(), applier.State, brief(applier.Error))
			}
		}
	}
	return nil
}

// until repeats a query until it gives the step's rows, or else a true value.
func (p *Player) until(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	want := step.AnswerOn(releaseOf(node))
	deadline := time.Now().Add(stepLimit)
	for pause := firstProbe; ; pause = min(2*pause, maxProbe) {
		r, err := p.send(ctx, step, step.Until)
		if err != nil {
			return err
		}
		if err := p.judge(ctx, step, r, scenario.Answer{}); err != nil {
			return err
		}
		if holds(r, want) {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%s still gives %s after %s", brief(r.statement), brief(rowsText(r.result.Rows, r.words)), stepLimit)
		}
		if err := poll.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func holds(r *reply, want scenario.Answer) bool {
	rows := r.result.Rows
	if want.Rows != nil {
		return rowsText(*want.Rows, r.words) == rowsText(rows, r.words)
	}
	return len(rows) > 0 && !slices.Contains([]string{"", "0", xa.Null}, rows[0][0])
}

var historyLength = regexp.MustCompile(`History list length (\d+)`)

// awaitPurge waits until InnoDB's history list is empty.
func awaitPurge(ctx context.Context, node *cluster.Node) error {
	return node.Admin(ctx, func(s *session.Session) error {
		// Most servers shorten the list only at every 128th run of purge. The others lack the variable, or ignore it.
		const variable = "innodb_purge_rseg_truncate_frequency"
		if frequency, err := s.Int(ctx, "SELECT @@"+variable); err == nil {
			_, _ = s.Exec(ctx, "SET GLOBAL "+variable+" = 1")
			defer func() { _, _ = s.Exec(ctx, fmt.Sprintf("SET GLOBAL %s = %d", variable, frequency)) }()
		}

		var length string
		err := poll.Until(ctx, stepLimit, func(context.Context) (bool, error) {
			// Not the poll's context: its end would break the session.
			status, err := s.InnoDBStatus(ctx)
			if match := historyLength.FindStringSubmatch(status); match != nil {
				length = match[1]
			}
			return length == "0", err
		})
		if errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("%s has %s transactions left to purge after %s: an open read view may need them", node.Name(), length, stepLimit)
		}
		return err
	})
}
