package tap

import (
	"slices"
	"sync"

	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/xa"
)

// Aim says which moment an ambush waits for. The tap keeps a branch in its phase like this:
//
//	active, idle        the statement that would end the phase is held
//	preparing,
//	committing,
//	rolling-back        the statement goes to the server, and its answer is held
//	prepared            the server's answer to XA PREPARE is held, so that nothing can be decided
//	deciding            the last branch's answer to XA PREPARE goes on, and all commits are held
//	decided             the first XA COMMIT is held, and all others
//	between-commits     one XA COMMIT has been answered, and the others are held
type Aim struct {
	// Shard may be "" for any. In the last three phases it is enough that the transaction has a branch there.
	Shard string
	Phase xa.Phase
	// Verb, if set, narrows a phase in flight to one statement. Without a phase, that statement is held before it is sent.
	Verb xa.Verb
}

// Catch is a branch that an ambush has stopped.
type Catch struct {
	Shard string
	XID   xa.XID
	Conn  wire.Session
}

// An Ambush stops one branch.
type Ambush struct {
	tap      *Tap
	aim      Aim
	caught   chan Catch
	answered chan struct{}
	released chan struct{}
	release  sync.Once

	// Guarded by tap.mu.
	holds *transaction
	// pending is a second commit that is held until the first is answered.
	pending *Catch
}

// Ambush waits for the next branch that fits. Release must follow, even if none was caught.
func (t *Tap) Ambush(aim Aim) *Ambush {
	a := &Ambush{
		tap:      t,
		aim:      aim,
		caught:   make(chan Catch, 1),
		answered: make(chan struct{}),
		released: make(chan struct{}),
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ambushes = append(t.ambushes, a)
	return a
}

// Caught delivers the branch.
func (a *Ambush) Caught() <-chan Catch { return a.caught }

// Answered is closed once the server has answered a statement that was caught in flight.
func (a *Ambush) Answered() <-chan struct{} { return a.answered }

func (a *Ambush) noteAnswer() { close(a.answered) }

// Release passes on what is held, unless its sender has gone meanwhile. It may be called more than once.
func (a *Ambush) Release() {
	a.release.Do(func() {
		a.tap.mu.Lock()
		defer a.tap.mu.Unlock()
		a.tap.disarm(a)
		if a.holds != nil {
			a.holds.heldBy = nil
		}
		close(a.released)
	})
}

func (t *Tap) disarm(a *Ambush) {
	t.ambushes = slices.DeleteFunc(t.ambushes, func(other *Ambush) bool { return other == a })
}

// waitFor gives up t.mu until an ambush is released.
func (t *Tap) waitFor(a *Ambush) {
	t.mu.Unlock()
	defer t.mu.Lock()
	<-a.released
}

// take removes and returns the first ambush whose aim fits, or nil.
func (t *Tap) take(fits func(Aim) bool) *Ambush {
	for _, a := range t.ambushes {
		if fits(a.aim) {
			t.disarm(a)
			return a
		}
	}
	return nil
}

func (aim Aim) atBranch(b *branch) bool { return aim.Shard == "" || aim.Shard == b.shard }

func (aim Aim) atTransaction(txn *transaction) bool {
	return txn != nil && txn.heldBy == nil && len(txn.branches) > 1 && (aim.Shard == "" || txn.touches(aim.Shard))
}

func (a *Ambush) hold(txn *transaction) {
	a.holds = txn
	txn.heldBy = a
}

func (s *session) catchOf(b *branch) Catch { return Catch{Shard: s.shard, XID: b.xid, Conn: s.conn} }

// holdRequest returns the ambush that keeps a request back, or nil.
func (s *session) holdRequest(statements []statement) *Ambush {
	for _, st := range statements {
		if st.verb == "" || st.verb == xa.Start {
			continue
		}
		b := s.branch(st.xid)
		if b == nil {
			continue
		}
		if a := s.holdStatement(st.verb, b); a != nil {
			return a
		}
	}
	return nil
}

func (s *session) holdStatement(verb xa.Verb, b *branch) *Ambush {
	txn := b.transaction
	finishes := verb == xa.Commit || verb == xa.Rollback
	if txn != nil && verb == xa.Commit {
		txn.commitWanted = true
	}
	if txn != nil && finishes && txn.heldBy != nil {
		return txn.heldBy
	}

	a := s.tap.take(func(aim Aim) bool { return aim.stopsBefore(verb, b) })
	if a == nil {
		return nil
	}
	catch := s.catchOf(b)
	if a.aim.Phase == xa.Decided || a.aim.Phase == xa.BetweenCommits {
		a.hold(txn)
	}
	if a.aim.Phase == xa.BetweenCommits && !txn.committed {
		a.pending = &catch // the coordinator commits its branches side by side
		return a
	}
	a.caught <- catch
	return a
}

// stopsBefore reports whether the aim is reached by holding a statement back.
func (aim Aim) stopsBefore(verb xa.Verb, b *branch) bool {
	txn := b.transaction
	// A branch whose session has closed is no longer at work, whatever the server last confirmed.
	atWork := !b.owner.closed
	switch aim.Phase {
	case "":
		return aim.atBranch(b) && verb == aim.Verb
	case xa.Active:
		return aim.atBranch(b) && b.state == xa.Active && b.wrote && atWork
	case xa.Idle:
		return aim.atBranch(b) && b.state == xa.Idle && verb != xa.Rollback && atWork
	case xa.Decided:
		return verb == xa.Commit && aim.atTransaction(txn) && !txn.commitPassed
	case xa.BetweenCommits:
		return verb == xa.Commit && aim.atTransaction(txn) && txn.commitPassed && !b.commitPassed
	default:
		return false
	}
}

// catchInFlight returns the ambush that will hold the answer to a statement, or nil.
func (s *session) catchInFlight(st statement, b *branch) *Ambush {
	a := s.tap.take(func(aim Aim) bool {
		fitsVerb := aim.Verb == "" || aim.Verb == st.verb
		return b.inFlight != "" && aim.Phase == b.inFlight && fitsVerb && aim.atBranch(b)
	})
	if a != nil {
		a.caught <- s.catchOf(b)
	}
	return a
}

// catchAnswered springs the ambushes that wait for a statement to succeed. It returns once the answer may go on.
func (s *session) catchAnswered(st statement, b *branch) {
	txn := b.transaction
	if txn == nil {
		return
	}
	if held := txn.heldBy; held != nil {
		if st.verb == xa.Commit && held.pending != nil {
			held.caught <- *held.pending
			held.pending = nil
		}
		return
	}
	if st.verb != xa.Prepare {
		return
	}

	a := s.tap.take(func(aim Aim) bool {
		if aim.Phase == xa.Deciding {
			return aim.atTransaction(txn) && txn.allPrepared()
		}
		return aim.Phase == xa.Prepared && aim.atBranch(b)
	})
	if a == nil {
		return
	}
	a.hold(txn)
	a.caught <- s.catchOf(b)
	if a.aim.Phase == xa.Prepared {
		s.holdReply(a)
	}
}
