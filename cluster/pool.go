package cluster

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
)

// maxIdleSessions bounds each pool.
const maxIdleSessions = 2

// pool keeps admin sessions of one process between uses, if Config.KeepSessions is set.
// Opening one costs as much as ten short statements, and a script's round needs about twenty.
type pool struct {
	mu   sync.Mutex
	idle []*Session
}

// take returns an idle session, or nil.
func (p *pool) take() *Session {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.idle) > 0 {
		s := p.idle[len(p.idle)-1]
		p.idle = p.idle[:len(p.idle)-1]
		if s.StillOpen() {
			return s
		}
		s.Close()
	}
	return nil
}

// put keeps a session, or closes it.
func (p *pool) put(s *Session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if s.Broken() || len(p.idle) == maxIdleSessions {
		s.Close()
		return
	}
	p.idle = append(p.idle, s)
}

func (p *pool) has(id uint64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.idle, func(s *Session) bool { return s.ID == id })
}

func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.idle {
		s.Close()
	}
	p.idle = nil
}

// use says what an admin session is for.
type use int

const (
	// anyUse may leave the session in any state. It is kept only if all its statements are known to leave none.
	anyUse use = iota
	// snapshotUse sets the session up as it needs it, and so can share it with other snapshots.
	snapshotUse
	// freshUse is for finding out whether the server takes new sessions.
	freshUse
)

// Admin lends a session that no network fault affects. If the server hangs meanwhile, it is dealt with as by CheckHang.
func (n *Node) Admin(ctx context.Context, use func(*Session) error) error {
	return n.lend(ctx, anyUse, use)
}

func (n *Node) lend(ctx context.Context, purpose use, work func(*Session) error) error {
	current := n.current()
	var connID atomic.Uint64
	stopWatching := watchForHang(ctx, answerPatience, func(ctx context.Context) bool { return n.CheckHang(ctx, connID.Load()) })
	defer stopWatching()

	pool := n.poolFor(current, purpose)
	s, err := n.borrow(ctx, pool)
	if err == nil {
		connID.Store(s.ID)
		err = work(s)
		if pool != nil && err == nil && !current.exited() && (purpose == snapshotUse || !s.MayKeepState()) {
			pool.put(s)
		} else {
			s.Close()
		}
	}
	if err != nil && current != nil && current.hung.Load() {
		return errHung
	}
	return err
}

func (n *Node) poolFor(i *instance, purpose use) *pool {
	switch {
	case i == nil || !n.config().KeepSessions || purpose == freshUse:
		return nil
	case purpose == snapshotUse:
		return &i.snapshotSessions
	default:
		return &i.adminSessions
	}
}

func (n *Node) borrow(ctx context.Context, from *pool) (*Session, error) {
	if from != nil {
		if s := from.take(); s != nil {
			return s, nil
		}
	}
	return dial(ctx, n.adminConfig(), adminTimeout)
}

func (i *instance) closePools() {
	i.adminSessions.close()
	i.snapshotSessions.close()
}

// isPooled reports whether a connection is one of our idle ones, which hold no lock.
func (i *instance) isPooled(id uint64) bool {
	return i.adminSessions.has(id) || i.snapshotSessions.has(id)
}
