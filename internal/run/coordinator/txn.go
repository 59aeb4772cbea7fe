package coordinator

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// Txn is one global transaction, driven by one goroutine. It must end with Commit or Rollback.
type Txn struct {
	c        *Coordinator
	xid      xa.XID
	local    bool
	branches []*branch
}

type branch struct {
	shard   string
	xid     xa.XID
	session *session.Session
	phase   xa.Phase
	clean   bool // the session has no open transaction
}

// Begin starts a transaction whose branches all have this XID. Its gtrid must start with Config.Prefix.
func (c *Coordinator) Begin(xid xa.XID) *Txn {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.running[xid.Gtrid] = true
	return &Txn{c: c, xid: xid}
}

// BeginLocal starts a plain transaction, which may touch one shard only. The XID just names it in the history.
func (c *Coordinator) BeginLocal(xid xa.XID) *Txn { return &Txn{c: c, xid: xid, local: true} }

// On returns the session of the transaction's branch on a shard, and starts the branch if it is new.
func (t *Txn) On(ctx context.Context, shard string) (*session.Session, error) {
	for _, b := range t.branches {
		if b.shard == shard {
			return b.session, nil
		}
	}

	s, err := t.c.links[shard].take(ctx)
	if err != nil {
		return nil, err
	}
	b := &branch{shard: shard, xid: t.xid, session: s, phase: xa.Active}
	t.branches = append(t.branches, b)

	begin := xa.Start.SQL(t.xid)
	if t.local {
		begin = "BEGIN"
	}
	if _, err := s.Exec(ctx, begin); err != nil {
		return nil, err
	}
	t.enter(b, xa.Active)
	return s, nil
}

// Prepare runs phase one. Commit calls it by itself.
func (t *Txn) Prepare(ctx context.Context) error {
	return t.eachBranch(func(b *branch) error {
		if b.phase == xa.Prepared {
			return nil
		}
		if err := t.end(ctx, b); err != nil {
			return err
		}
		if err := t.send(ctx, b, xa.Preparing, xa.Prepare); err != nil {
			return err
		}
		t.enter(b, xa.Prepared)
		return nil
	})
}

// Commit commits the transaction, with ONE PHASE if it has one branch. The
// outcome is OK only when every branch has acknowledged its commit.
func (t *Txn) Commit(ctx context.Context) (xa.Outcome, error) {
	if len(t.branches) == 1 && t.branches[0].phase == xa.Active {
		return t.commitOnePhase(ctx, t.branches[0])
	}

	if err := t.Prepare(ctx); err != nil {
		t.Rollback(ctx)
		return xa.Failed, err
	}
	if err := t.decide(); err != nil {
		// The record may or may not be on disk, so the transaction stays marked as
		// running, and only a coordinator that reads the log afresh may finish it.
		t.release()
		return xa.Unknown, fmt.Errorf("log the decision: %w", err)
	}

	defer t.finish()
	err := t.eachBranch(func(b *branch) error { return t.complete(ctx, b, xa.Committing, xa.Commit) })
	if err != nil {
		return xa.Unknown, err
	}
	return xa.OK, nil
}

func (t *Txn) commitOnePhase(ctx context.Context, b *branch) (xa.Outcome, error) {
	verb := xa.LocalCommit
	if !t.local {
		verb = xa.OnePhase
		if err := t.end(ctx, b); err != nil {
			t.Rollback(ctx)
			return xa.Failed, err
		}
	}

	defer t.finish()
	if err := t.complete(ctx, b, xa.Committing, verb); err != nil {
		return xa.OutcomeOf(session.Code(err)), fmt.Errorf("%s: %w", b.shard, err)
	}
	return xa.OK, nil
}

// decide makes the decision to commit durable. From then on, the transaction must commit.
func (t *Txn) decide() error {
	offset := t.c.log.append(t.xid.Gtrid, t.c.config.Clock())
	for _, b := range t.branches {
		t.enter(b, xa.Deciding)
	}
	if !t.c.config.Mistakes.SkipLogSync {
		if err := t.c.log.sync(offset); err != nil {
			return err
		}
	}

	t.c.mu.Lock()
	t.c.committed[t.xid.Gtrid] = true
	t.c.mu.Unlock()
	for _, b := range t.branches {
		t.enter(b, xa.Decided)
	}
	return nil
}

// Rollback aborts the transaction. The resolver takes over any branch that does not answer.
func (t *Txn) Rollback(ctx context.Context) {
	defer t.finish()
	_ = t.eachBranch(func(b *branch) error {
		if t.local {
			_, err := b.session.Exec(ctx, "ROLLBACK")
			b.clean = err == nil
			return err
		}
		if b.phase == xa.Active {
			// A deadlock victim fails XA END, and still needs its XA ROLLBACK.
			_ = t.end(ctx, b)
		}
		return t.complete(ctx, b, xa.RollingBack, xa.Rollback)
	})
}

// end sends XA END.
func (t *Txn) end(ctx context.Context, b *branch) error {
	if _, err := b.session.Exec(ctx, xa.End.SQL(t.xid)); err != nil {
		return err
	}
	t.enter(b, xa.Idle)
	return nil
}

// complete sends the commit or the rollback that ends a branch.
func (t *Txn) complete(ctx context.Context, b *branch, phase xa.Phase, verb xa.Verb) error {
	prepared := b.phase == xa.Prepared || b.phase == xa.Decided
	if t.c.config.Detach && prepared {
		if err := t.detach(ctx, b); err != nil {
			return err
		}
	}
	err := t.send(ctx, b, phase, verb)
	b.clean = err == nil
	return err
}

// detach moves a prepared branch to another session. The server only lets that one finish it once the owner is gone.
func (t *Txn) detach(ctx context.Context, b *branch) error {
	l := t.c.links[b.shard]
	next, err := l.take(ctx)
	if err != nil {
		return err
	}

	b.session.Close()
	if err := evict(ctx, next, b.session); err != nil {
		l.put(next)
		return err
	}
	l.discard(b.session)
	b.session = next
	return nil
}

func (t *Txn) send(ctx context.Context, b *branch, phase xa.Phase, verb xa.Verb) error {
	t.enter(b, phase)
	return t.c.send(ctx, b.session, b.shard, verb, t.xid)
}

func (t *Txn) enter(b *branch, phase xa.Phase) {
	b.phase = phase
	t.c.config.Tracker.enter(b, phase)
}

// eachBranch runs do on all branches side by side. The last runs on this goroutine, so a lone branch costs none.
func (t *Txn) eachBranch(do func(*branch) error) error {
	errs := make([]error, len(t.branches))
	run := func(i int) {
		if err := do(t.branches[i]); err != nil {
			errs[i] = fmt.Errorf("%s: %w", t.branches[i].shard, err)
		}
	}

	var others sync.WaitGroup
	for i := range t.branches {
		if i == len(t.branches)-1 {
			run(i)
		} else {
			others.Go(func() { run(i) })
		}
	}
	others.Wait()
	return errors.Join(errs...)
}

// release returns the sessions. Those that may still own a branch become orphans.
func (t *Txn) release() {
	for _, b := range t.branches {
		t.c.config.Tracker.leave(b)
		t.c.links[b.shard].release(b.session, b.clean)
	}
}

// finish hands whatever is left to the resolvers. The orphans are listed first,
// so that no branch is ever touched before its owner has been fenced.
func (t *Txn) finish() {
	t.release()

	t.c.mu.Lock()
	delete(t.c.running, t.xid.Gtrid)
	t.c.mu.Unlock()

	for _, b := range t.branches {
		if !b.clean {
			t.c.links[b.shard].wakeResolver()
		}
	}
}
