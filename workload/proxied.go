package workload

import (
	"context"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

// Proxied is one round's clients of an XA proxy. They send BEGIN, COMMIT,
// ROLLBACK and statements that name one account, and nothing else.
type Proxied struct {
	clients
	dial     func(context.Context) (*session.Session, error)
	sessions []*session.Session // by client
}

// StartProxied runs clients until Drain. The shards only tell them when to wait.
func (b *Bank) StartProxied(shards []coordinator.Shard, history History, dial func(context.Context) (*session.Session, error)) *Proxied {
	p := &Proxied{clients: clients{bank: b, shards: shards, history: history}, dial: dial, sessions: make([]*session.Session, b.config.Clients)}
	p.start(p)
	return p
}

// Probe returns nil if a proxy's session reaches every shard. A lock timeout is
// an answer from the shard: a branch in doubt may hold the account for good.
func (b *Bank) Probe(ctx context.Context, s *session.Session) error {
	for shard := range b.config.Shards {
		// The second account, unlike the first, is not hot.
		read := planned{Op: xa.Op{Type: xa.Read, Legs: []xa.Leg{{Account: b.config.Shards + shard}}}}
		if _, err := transact(ctx, s, &read); err != nil && session.Code(err) != xa.CodeLockWaitTimeout {
			return err
		}
	}
	return nil
}

// adapt reads an account in place of the total, which takes a statement without a key.
func (p *Proxied) adapt(op *planned) {
	if op.Type == xa.ReadTotal {
		op.Type, op.Legs = xa.Read, []xa.Leg{{Shard: p.shards[0].Name()}}
	}
}

func (p *Proxied) execute(ctx context.Context, op *planned) (xa.Outcome, error) {
	s := p.sessions[op.Client]
	if s == nil || s.Broken() {
		p.hangUp(op.Client)
		var err error
		if s, err = p.dial(ctx); err != nil {
			return xa.Failed, err
		}
		p.sessions[op.Client] = s
	}
	return transact(ctx, s, op)
}

// transact rolls back on any error: after one, a proxy may answer COMMIT with "ok" and commit nothing.
func transact(ctx context.Context, s *session.Session, op *planned) (xa.Outcome, error) {
	_, err := s.Exec(ctx, "BEGIN")
	for i := 0; i < len(op.Legs) && err == nil; i++ {
		if op.Type == xa.Read {
			// A read without a lock might be sent to a replica.
			err = readAccount(ctx, s, &op.Legs[i], " FOR UPDATE")
		} else {
			err = applyLeg(ctx, s, op.ID, &op.Legs[i])
		}
	}
	if err == nil && (op.ending == rollBackEarly || op.ending == rollBackPrepared) {
		err = errOnPurpose
	}
	if err != nil || op.Type == xa.Read {
		if _, endErr := s.Exec(ctx, "ROLLBACK"); endErr != nil {
			s.Abort()
		}
		return readOutcome(err)
	}
	if _, err := s.Exec(ctx, "COMMIT"); err != nil {
		s.Abort()
		return xa.Unknown, err
	}
	return xa.OK, nil
}

func (p *Proxied) hangUp(client int) {
	if s := p.sessions[client]; s != nil {
		s.Close()
	}
}

// Close ends the round's sessions.
func (p *Proxied) Close() error {
	p.Drain()
	for client := range p.sessions {
		p.hangUp(client)
	}
	return nil
}
