package coordinator

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

// ErrUnfinished is wrapped by Recover when a shard answers, yet still lists a branch.
var ErrUnfinished = errors.New("a branch cannot be finished")

const (
	firstRetry   = 2 * time.Millisecond
	longestRetry = 100 * time.Millisecond
	// farewell is how long a closed session gets to end by itself. On MySQL 5.x,
	// each KILL is a chance to leave its thread waiting for ever.
	farewell = 200 * time.Millisecond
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
	var last error
	for pause := firstRetry; ; pause = min(2*pause, longestRetry) {
		boot, err := l.shard.Await(ctx)
		if err == nil {
			l.dropStale(boot)
			err = c.pass(ctx, l)
		}
		if err == nil {
			return nil
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		if poll.Sleep(ctx, pause) != nil {
			return last
		}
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
		if err := l.evictOrphans(ctx, s); err != nil {
			return err
		}
	}
	listed, err := s.Prepared(ctx)
	if err != nil {
		return err
	}
	var unfinished []error
	for _, xid := range listed {
		verb, ok := c.verdict(xid)
		if !ok {
			continue
		}
		if l.hasOrphans() && !c.config.Mistakes.TrustUnknownXID {
			// Its owner may have been abandoned since the eviction above.
			return errors.New("another session was abandoned meanwhile")
		}
		err := c.send(ctx, s, l.shard.Name(), verb, xid)
		switch code := session.Code(err); {
		case err == nil, code == xa.CodeUnknownXID && c.config.Mistakes.TrustUnknownXID:
		case code == 0:
			return err
		default:
			unfinished = append(unfinished, fmt.Errorf("%w: %s: %w", ErrUnfinished, verb.SQL(xid), err))
		}
	}
	return errors.Join(unfinished...)
}

func (l *link) hasOrphans() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.orphans) > 0
}

func (l *link) evictOrphans(ctx context.Context, s *session.Session) error {
	l.mu.Lock()
	orphans := slices.Clone(l.orphans)
	l.mu.Unlock()
	for _, orphan := range orphans {
		if err := evict(ctx, s, orphan); err != nil {
			return err
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.orphans = l.orphans[len(orphans):]
	return nil
}

// evict uses s to make sure that the server has let go of orphan.
func evict(ctx context.Context, s, orphan *session.Session) error {
	if orphan.Boot != s.Boot {
		return nil // it died with its server, and its id may now be another's
	}
	return s.Evict(ctx, orphan.ID, farewell)
}
