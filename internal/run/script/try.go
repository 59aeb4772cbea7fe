package script

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/scenario"
)

const (
	// A statement that has taken firstProbe may be waiting for a lock. It is looked at with growing pauses.
	firstProbe = 5 * time.Millisecond
	maxProbe   = 100 * time.Millisecond
	// heldPatience is how long a statement may take beside a held thread before it counts as waiting for that.
	// Such a wait is for a mutex, which no table of the server shows.
	heldPatience = 100 * time.Millisecond
)

// try sends statements whatever their answers, until one does not end by itself.
func (p *Player) try(ctx context.Context, step scenario.Step) error {
	node := p.node(scenario.Step{Session: step.Session})
	if !p.settled {
		// The step before may have let a waiting statement go.
		if err := p.settleAll(ctx); err != nil {
			return err
		}
	}
	for i, statement := range step.Try {
		c := p.clients[step.SessionName()]
		if c != nil && c.busy() {
			return nil
		}
		if !node.Alive() {
			return p.unlessCrashed(ctx, node, fmt.Errorf("%s is down", node.Name()))
		}

		r, err := p.prepare(ctx, step, statement)
		if err != nil {
			return err
		}
		if step.Hold != "" && i == len(step.Try)-1 {
			return p.tryToHold(ctx, step, r)
		}
		p.start(ctx, r)
		if err := p.settleAll(ctx); err != nil {
			return err
		}
	}
	return nil
}

// settleAll waits until each running statement has been answered, or waits for something that the script must end.
func (p *Player) settleAll(ctx context.Context) error {
	// The newest comes first, since it may release the locks that the others wait for.
	for _, r := range slices.Backward(slices.Clone(p.running)) {
		if err := p.settleOne(ctx, r); err != nil {
			return err
		}
	}
	p.collect()
	return nil
}

func (p *Player) settleOne(ctx context.Context, r *reply) error {
	node := r.client.node
	if p.disturbed(node) {
		if !r.blocked && !r.answersWithin(heldPatience) {
			r.blocked = true
		}
		return nil
	}

	if p.queuesBehind(r) {
		r.blocked = r.blocked || !r.answersWithin(heldPatience)
		return nil
	}

	settled, err := p.settle(ctx, r, stepLimit)
	switch {
	case err != nil:
		return p.unlessCrashed(ctx, node, err)
	case !settled:
		return p.unanswered(ctx, r)
	default:
		return nil
	}
}

// queuesBehind reports whether an earlier statement on the same branch is blocked. MySQL makes this one wait for it, on a mutex.
func (p *Player) queuesBehind(r *reply) bool {
	return !r.xid.IsZero() && slices.ContainsFunc(p.running, func(earlier *reply) bool {
		return earlier.sent < r.sent && earlier.xid == r.xid && earlier.client.node == r.client.node && earlier.blocked && !earlier.answered()
	})
}

// settle waits until a statement is answered or waits for a lock, and reports whether that happened within the limit.
func (p *Player) settle(ctx context.Context, r *reply, limit time.Duration) (settled bool, err error) {
	if r.answersWithin(firstProbe) {
		return true, nil
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()

	err = r.client.node.Admin(ctx, func(s *session.Session) error {
		for pause := firstProbe; !settled; pause = min(2*pause, maxProbe) {
			blocked, err := p.waitsForLock(ctx, s, r)
			if err != nil {
				return err
			}
			r.blocked = r.blocked || blocked
			settled = blocked || r.answersWithin(pause)
		}
		return nil
	})
	if ctx.Err() != nil || r.answered() {
		return r.answered(), nil
	}
	return settled, err
}

func (p *Player) waitsForLock(ctx context.Context, s *session.Session, r *reply) (bool, error) {
	id := r.client.session.ID
	waits, err := s.WaitsForLock(ctx, id)
	if waits || err != nil || time.Since(p.transactionsRead) < session.TransactionTableAge {
		return waits, err
	}
	defer func() { p.transactionsRead = time.Now() }()
	return s.WaitsInInnoDB(ctx, id)
}
