package coordinator

import (
	"context"
	"sync"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

// link holds the coordinator's sessions with one shard.
type link struct {
	shard  Shard
	config *Config

	wake      chan struct{} // tells the resolver that there is work
	resolving chan struct{} // a lock on the resolver's pass, which a waiter can give up on

	fencing sync.Mutex
	fenced  bool // no session of an earlier coordinator is left

	mu      sync.Mutex
	crashed bool
	idle    []*session.Session
	open    map[*session.Session]bool // idle or in use
	// orphans are closed on our side, but may live on, and own a branch, on the server.
	orphans []*session.Session
}

func newLink(shard Shard, config *Config) *link {
	l := &link{
		shard:     shard,
		config:    config,
		wake:      make(chan struct{}, 1),
		resolving: make(chan struct{}, 1),
		open:      map[*session.Session]bool{},
	}
	l.wakeResolver() // an earlier coordinator may have left branches
	return l
}

func (l *link) wakeResolver() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// take returns a session with no open transaction.
func (l *link) take(ctx context.Context) (*session.Session, error) {
	s, err := l.takeIdle()
	if s != nil || err != nil {
		return s, err
	}
	return l.dial(ctx)
}

// takeIdle returns nil if no session is idle.
func (l *link) takeIdle() (*session.Session, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.crashed {
		return nil, errCrashed
	}
	if len(l.idle) == 0 {
		return nil, nil
	}
	last := len(l.idle) - 1
	s := l.idle[last]
	l.idle = l.idle[:last]
	return s, nil
}

// dial opens a session that is ready for transactions.
func (l *link) dial(ctx context.Context) (*session.Session, error) {
	s, err := l.connectFenced(ctx)
	if err != nil {
		return nil, err
	}
	setup := append([]string{"USE " + session.QuoteName(l.config.Database)}, l.config.Setup...)
	if err := s.Run(ctx, setup...); err != nil {
		l.discard(s)
		return nil, err
	}
	return s, nil
}

// connect opens a session and registers it, so that a crash drops its socket.
func (l *link) connect(ctx context.Context) (*session.Session, error) {
	s, err := l.shard.Dial(ctx)
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	l.open[s] = true
	crashed := l.crashed
	l.mu.Unlock()

	if crashed {
		l.discard(s)
		return nil, errCrashed
	}
	return s, nil
}

// release takes back a session, which is clean if it is known to have no open transaction.
func (l *link) release(s *session.Session, clean bool) {
	if clean {
		l.put(s)
	} else {
		l.abandon(s)
	}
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
	l.wakeResolver()
}

// dropStale closes the idle sessions from before the server's last start.
func (l *link) dropStale(boot uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var current []*session.Session
	for _, s := range l.idle {
		if s.Boot == boot {
			current = append(current, s)
			continue
		}
		s.Close()
		delete(l.open, s)
	}
	l.idle = current
}

// abort drops every socket, and refuses new sessions. Their users close the busy ones.
func (l *link) abort() {
	l.mu.Lock()
	l.crashed = true
	for s := range l.open {
		s.Abort()
	}
	l.mu.Unlock()
	l.close()
}

// close closes the idle sessions.
func (l *link) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.idle {
		s.Close()
	}
	l.idle = nil
}
