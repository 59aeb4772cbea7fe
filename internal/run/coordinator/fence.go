package coordinator

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

// A session can outlive its client: the server may still be running its XA PREPARE, or have yet to notice the closed
// socket. Until that session is gone, XA RECOVER may not list its branch, and others get XAER_NOTA for it.
// So the coordinator fences such sessions, by ending them and waiting for their end, before it resolves anything.

// gracePeriod is how long a closed session gets to end by itself. On MySQL 5.x,
// each KILL is a chance to leave its thread waiting for ever.
const gracePeriod = 200 * time.Millisecond

// connectFenced opens a session, and uses the first one to fence an earlier coordinator.
// The others wait for that, since once they are in the database they look just like the earlier one's.
func (l *link) connectFenced(ctx context.Context) (*session.Session, error) {
	l.fencing.Lock()
	if l.fenced {
		l.fencing.Unlock()
		return l.connect(ctx)
	}
	defer l.fencing.Unlock()

	s, err := l.connect(ctx)
	if err != nil {
		return nil, err
	}
	if err := l.fencePredecessor(ctx, s); err != nil {
		l.discard(s)
		return nil, err
	}
	l.fenced = true
	return s, nil
}

// fencePredecessor ends the sessions of an earlier coordinator. They share one grace period.
func (l *link) fencePredecessor(ctx context.Context, s *session.Session) error {
	if l.config.Mistakes.TrustUnknownXID {
		return nil
	}
	rows, err := s.Ints(ctx, fmt.Sprintf(
		"SELECT id FROM information_schema.processlist WHERE db = X'%x' AND user = SUBSTRING_INDEX(USER(), '@', 1)",
		l.config.Database))
	if err != nil {
		return err
	}

	deadline := time.Now().Add(gracePeriod)
	for _, row := range rows {
		if err := s.Evict(ctx, uint64(row[0]), max(0, time.Until(deadline))); err != nil {
			return err
		}
	}
	return nil
}

func (l *link) hasOrphans() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.orphans) > 0
}

// fenceOrphans ends the sessions that were abandoned up to now. One that is abandoned meanwhile stays listed.
func (l *link) fenceOrphans(ctx context.Context, s *session.Session) error {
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
	return s.Evict(ctx, orphan.ID, gracePeriod)
}
