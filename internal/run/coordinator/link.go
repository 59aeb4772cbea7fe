package coordinator

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

// link holds the coordinator's sessions with one shard.
type link struct {
	shard  Shard
	config *Config
	wake   chan struct{} // tells the resolver that there is work

	resolving chan struct{} // holds a token for the length of a pass
	fencing   sync.Mutex
	fenced    bool // no session of a predecessor is left

	mu   sync.Mutex
	dead bool
	idle []*session.Session
	open map[*session.Session]bool
	// orphans are closed on our side, but may live on, and own a branch, on the server.
	orphans []*session.Session
}

func newLink(shard Shard, config *Config) *link {
	l := &link{shard: shard, config: config, wake: make(chan struct{}, 1), resolving: make(chan struct{}, 1), open: map[*session.Session]bool{}}
	l.nudge()
	return l
}

func (l *link) nudge() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// take returns a session with no open transaction.
func (l *link) take(ctx context.Context) (*session.Session, error) {
	l.mu.Lock()
	dead := l.dead
	var s *session.Session
	if last := len(l.idle) - 1; last >= 0 {
		s, l.idle = l.idle[last], l.idle[:last]
	}
	l.mu.Unlock()
	switch {
	case dead:
		return nil, errCrashed
	case s != nil:
		return s, nil
	default:
		return l.dial(ctx)
	}
}

func (l *link) dial(ctx context.Context) (*session.Session, error) {
	l.fencing.Lock()
	unlock := sync.OnceFunc(l.fencing.Unlock)
	defer unlock()
	first := !l.fenced
	if !first {
		unlock()
	}
	s, err := l.shard.Dial(ctx)
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	l.open[s] = true
	if l.dead {
		err = errCrashed
	}
	l.mu.Unlock()
	if err == nil && first {
		err = l.fencePredecessor(ctx, s)
		l.fenced = err == nil
	}
	if err == nil {
		err = s.Run(ctx, append([]string{"USE " + session.QuoteName(l.config.Database)}, l.config.Setup...)...)
	}
	if err != nil {
		l.discard(s)
		return nil, err
	}
	return s, nil
}

// fencePredecessor ends the sessions of an earlier coordinator, one of which may still be preparing a branch.
func (l *link) fencePredecessor(ctx context.Context, s *session.Session) error {
	if l.config.Mistakes.TrustUnknownXID {
		return nil
	}
	ids, err := s.Ints(ctx, fmt.Sprintf(
		"SELECT id FROM information_schema.processlist WHERE db = X'%x' AND user = SUBSTRING_INDEX(USER(), '@', 1)",
		l.config.Database))
	began := time.Now()
	for _, id := range ids {
		if err == nil {
			err = s.Evict(ctx, uint64(id[0]), max(0, farewell-time.Since(began)))
		}
	}
	return err
}

// put takes back a session that has no open transaction.
func (l *link) put(s *session.Session) {
	if s.Broken() {
		l.discard(s)
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.idle = append(l.idle, s)
}

func (l *link) discard(s *session.Session) {
	s.Close()
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.open, s)
}

// abandon closes a session that may have an open transaction, and has the resolver clear up.
func (l *link) abandon(s *session.Session) {
	l.discard(s)
	l.mu.Lock()
	l.orphans = append(l.orphans, s)
	l.mu.Unlock()
	l.nudge()
}

// dropStale closes the idle sessions of a server's earlier life.
func (l *link) dropStale(boot uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.idle = slices.DeleteFunc(l.idle, func(s *session.Session) bool {
		if s.Boot != boot {
			s.Close()
			delete(l.open, s)
		}
		return s.Boot != boot
	})
}

// abort drops every socket, and refuses new sessions. Their users close the busy ones.
func (l *link) abort() {
	l.mu.Lock()
	l.dead = true
	for s := range l.open {
		s.Abort()
	}
	l.mu.Unlock()
	l.close()
}

func (l *link) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.idle {
		s.Close()
	}
	l.idle = nil
}
