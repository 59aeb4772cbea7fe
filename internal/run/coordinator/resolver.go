package coordinator

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

// ErrUnfinished is wrapped by Recover when a shard answers, yet still lists a branch.
var ErrUnfinished = errors.New("a branch cannot be finished")

const (
	firstRetry = 2 * time.Millisecond
	maxRetry   = 100 * time.Millisecond
)

// resolveForever finishes, in the background, what clients had to leave.
func (c *Coordinator) resolveForever(ctx context.Context, l *link) {
	for {
		select {
		case <-l.wake:
			// It only fails when ctx ends; Recover reports whatever is left.
			_ = c.resolve(ctx, l)
		case <-ctx.Done():
			return
		}
	}
}

// resolve repeats passes until one finds nothing to do. If ctx ends first, it returns why the last one failed.
func (c *Coordinator) resolve(ctx context.Context, l *link) error {
	var lastErr error
	pause := firstRetry
	for {
		boot, err := l.shard.Await(ctx)
		if err == nil {
			l.dropStale(boot)
			err = c.pass(ctx, l)
		}
		if err == nil {
			return nil
		}

		// A pass that the end of ctx cut short says less than the one before it.
		if lastErr == nil || ctx.Err() == nil {
			lastErr = err
		}
		if poll.Sleep(ctx, pause) != nil {
			return lastErr
		}
		pause = min(2*pause, maxRetry)
	}
}

// pass fences the orphaned sessions, then finishes each listed branch that no
// client drives. Only a branch's absence from XA RECOVER, once its owner is
// gone, proves that it is finished: XAER_NOTA does not.
func (c *Coordinator) pass(ctx context.Context, l *link) error {
	select {
	case l.resolving <- struct{}{}:
		defer func() { <-l.resolving }()
	case <-ctx.Done():
		return errors.New("the server does not answer, or does not end a killed session: it may hang")
	}

	s, err := l.take(ctx)
	if err != nil {
		return err
	}
	defer l.put(s)
	if !c.config.Mistakes.TrustUnknownXID {
		if err := l.fenceOrphans(ctx, s); err != nil {
			return err
		}
	}
	return c.finishPrepared(ctx, l, s)
}

// finishPrepared ends the branches that XA RECOVER lists. It goes on past those that the server refuses to end.
func (c *Coordinator) finishPrepared(ctx context.Context, l *link, s *session.Session) error {
	listed, err := s.Prepared(ctx)
	if err != nil {
		return err
	}

	trusting := c.config.Mistakes.TrustUnknownXID
	var unfinished []error
	for _, xid := range listed {
		verb, ok := c.resolution(xid)
		if !ok {
			continue
		}
		if l.hasOrphans() && !trusting {
			// Its owner may have been abandoned since the orphans were fenced.
			return errors.New("another session was abandoned meanwhile")
		}

		err := c.send(ctx, s, l.shard.Name(), verb, xid)
		code := session.Code(err)
		if err == nil || (trusting && code == xa.CodeUnknownXID) {
			continue
		}
		if code == 0 {
			return err // the server did not answer
		}
		unfinished = append(unfinished, fmt.Errorf("%w: %s: %w", ErrUnfinished, verb.SQL(xid), err))
	}
	return errors.Join(unfinished...)
}
