package workload

import (
	"context"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// Proxied is one round's clients of an XA proxy. They send BEGIN, COMMIT,
// ROLLBACK and statements that name one account, and nothing else.
type Proxied struct {
	clients
	dial     func(context.Context) (*Session, error)
	sessions []*Session // by client
}

// StartProxied runs clients until Drain. The shards only tell them when to wait.
func (b *Bank) StartProxied(shards []Shard, history History, dial func(context.Context) (*Session, error)) *Proxied {
	p := &Proxied{
		clients:  clients{bank: b, shards: shards, history: history},
		dial:     dial,
		sessions: make([]*Session, b.config.Clients),
	}
	p.start(p)
	return p
}

// Probe returns nil if a proxy's session reaches every shard. A lock timeout is
// an answer from the shard: a branch in doubt may hold the account for good.
func (b *Bank) Probe(ctx context.Context, s *Session) error {
	for shard := range b.config.Shards {
		// The second account, unlike the first, is not hot.
		leg := xa.Leg{Account: b.config.account(shard, 1)}
		_, err := transact(ctx, s, &planned{Op: xa.Op{Type: xa.Read, Legs: []xa.Leg{leg}}})
		if err != nil && session.Code(err) != xa.CodeLockWaitTimeout {
			return err
		}
	}
	return nil
}

// adapt reads an account in place of the total, which takes a statement without a key.
func (p *Proxied) adapt(op *planned) {
	if op.Type == xa.ReadTotal {
		op.Type = xa.Read
		op.Legs = []xa.Leg{{Shard: p.shards[0].Name(), Account: 0}}
	}
}

func (p *Proxied) execute(ctx context.Context, op *planned) (xa.Outcome, error) {
	s, err := p.sessionOf(ctx, op.Client)
	if err != nil {
		return xa.Failed, err
	}
	return transact(ctx, s, op)
}

// sessionOf returns a client's session, or a new one if it has none that works.
func (p *Proxied) sessionOf(ctx context.Context, client int) (*Session, error) {
	if s := p.sessions[client]; s != nil && !s.Broken() {
		return s, nil
	}
	p.disconnect(client)
	s, err := p.dial(ctx)
	if err != nil {
		return nil, err
	}
	p.sessions[client] = s
	return s, nil
}

// transact runs an operation as a plain transaction. It rolls back on any
// error: after one, a proxy may answer COMMIT with "ok" and commit nothing.
func transact(ctx context.Context, s *Session, op *planned) (xa.Outcome, error) {
	if err := beginAndRunLegs(ctx, s, op); err != nil {
		rollBack(ctx, s)
		return xa.Failed, err
	}
	if op.Type == xa.Read {
		rollBack(ctx, s) // to release its lock
		return xa.OK, nil
	}
	if op.ending.rollsBack() {
		rollBack(ctx, s)
		return xa.Failed, errOnPurpose
	}

	if _, err := s.Exec(ctx, "COMMIT"); err != nil {
		s.Abort()
		return xa.Unknown, err
	}
	return xa.OK, nil
}

func beginAndRunLegs(ctx context.Context, s *Session, op *planned) error {
	if _, err := s.Exec(ctx, "BEGIN"); err != nil {
		return err
	}
	if op.Type == xa.Read {
		// A read without a lock might be sent to a replica.
		return readAccount(ctx, s, &op.Legs[0], forUpdate)
	}
	for i := range op.Legs {
		if err := applyLeg(ctx, s, op.ID, &op.Legs[i]); err != nil {
			return err
		}
	}
	return nil
}

// rollBack ends the session's transaction, by dropping its connection if need be.
func rollBack(ctx context.Context, s *Session) {
	if _, err := s.Exec(ctx, "ROLLBACK"); err != nil {
		s.Abort()
	}
}

func (p *Proxied) disconnect(client int) {
	if s := p.sessions[client]; s != nil {
		s.Close()
	}
}

// Close ends the round's sessions.
func (p *Proxied) Close() error {
	p.Drain()
	for client := range p.sessions {
		p.disconnect(client)
	}
	return nil
}
