package tap

import (
	"fmt"
	"time"

	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/xa"
)

// session is one connection of the coordinator. It implements wire.Watcher.
type session struct {
	tap   *Tap
	shard string
	conn  wire.Session

	// Guarded by tap.mu.
	waiting    [][]exchange // the statements of each request that have no answer yet
	current    *branch      // that its statements work for, or nil
	closed     bool
	unreadable string
}

// exchange is a statement on its way.
type exchange struct {
	statement
	sent time.Duration
	// owner is another session that had the branch when the statement was sent.
	owner uint64
	// heldBy, if set, keeps back the answer.
	heldBy *Ambush
}

// Request implements wire.Watcher.
func (s *session) Request(sql string) {
	t := s.tap
	statements := parseRequest(sql)
	arrived := t.clock()

	t.mu.Lock()
	defer t.mu.Unlock()
	if ambush := s.holdRequest(statements); ambush != nil {
		t.waitFor(ambush)
		s.conn.NoticeHangUp()
	}

	if s.conn.Cut() {
		s.recordLost(statements, arrived)
		return
	}
	var request []exchange
	for _, st := range statements {
		request = append(request, s.send(st))
	}
	s.waiting = append(s.waiting, request)
}

// recordLost records the statements of a request that will never reach the server.
func (s *session) recordLost(statements []statement, arrived time.Duration) {
	for _, st := range statements {
		if st.verb == "" {
			continue
		}
		step := s.stepOf(exchange{statement: st, sent: arrived})
		step.Outcome = xa.Failed
		step.RequestLost = true
		s.tap.record(step)
	}
}

// send notes a statement that goes to the server now.
func (s *session) send(st statement) exchange {
	t := s.tap
	e := exchange{statement: st, sent: t.clock()}
	switch {
	case st.scans:
		t.seen.LastScans[s.shard] = e.sent
		return e
	case st.strange != "":
		s.unreadable = fmt.Sprintf("it sent %.80q", st.strange)
		t.noteUnreadable(s)
		return e
	case st.verb == "":
		return e
	}

	b := s.branch(st.xid)
	if b == nil {
		return e
	}
	if b.owner != s && !b.owner.closed {
		e.owner = b.owner.conn.ID()
	}
	b.inFlight = inFlightPhases[st.verb]
	if st.verb == xa.Prepare {
		b.mayBePrepared = true
	}
	if st.verb == xa.Commit && b.transaction != nil {
		b.commitPassed = true
		b.transaction.commitPassed = true
	}
	e.heldBy = s.catchInFlight(st, b)
	return e
}

func (s *session) branch(xid xa.XID) *branch {
	return s.tap.branches[branchKey{shard: s.shard, xid: xid}]
}

// stepOf returns a statement's record, as yet without an outcome.
func (s *session) stepOf(e exchange) xa.Step {
	step := xa.Step{
		Shard:   s.shard,
		XID:     e.xid,
		Verb:    e.verb,
		Sent:    e.sent,
		Done:    s.tap.clock(),
		Session: s.conn.ID(),
		Owner:   e.owner,
	}
	if b := s.branch(e.xid); b != nil && e.verb != xa.Start {
		step.Transfer = b.transfer
		step.Empty = !b.wrote
	}
	return step
}

// Reply implements wire.Watcher.
func (s *session) Reply(answer wire.Answer) {
	t := s.tap
	t.mu.Lock()
	defer t.mu.Unlock()
	e := s.takeAnswered(answer.More)
	if e.verb == "" {
		s.noteWork(e, answer)
		return
	}

	step := s.stepOf(e)
	step.Outcome = xa.OK
	if answer.Code != 0 {
		step.Outcome = xa.OutcomeOf(answer.Code)
		step.Code = answer.Code
		step.Error = answer.Message
	}

	// To its coordinator, the branch stays in flight while the answer is held.
	if e.heldBy != nil {
		e.heldBy.noteAnswer()
		s.holdReply(e.heldBy)
		step.Done = t.clock()
	}
	b := s.advance(e, step)
	if b != nil && step.Outcome == xa.OK {
		s.catchAnswered(e.statement, b)
	}
	step.ReplyLost = s.conn.Cut()
	t.record(step)
}

func (s *session) holdReply(ambush *Ambush) {
	s.tap.waitFor(ambush)
	s.conn.NoticeHangUp()
}

// takeAnswered returns the oldest statement that waits. After a request's last answer, the server runs no more of it.
func (s *session) takeAnswered(more bool) exchange {
	if len(s.waiting) == 0 {
		return exchange{}
	}
	var e exchange
	if request := s.waiting[0]; len(request) > 0 {
		e = request[0]
		s.waiting[0] = request[1:]
	}
	if !more {
		s.waiting = s.waiting[1:]
	}
	return e
}

// noteWork credits an ordinary statement to the session's branch.
func (s *session) noteWork(e exchange, answer wire.Answer) {
	b := s.current
	if b == nil || !answer.Wrote {
		return
	}
	b.wrote = true
	if e.transfer != 0 && b.transfer == 0 {
		b.transfer = e.transfer
		s.tap.join(b)
	}
}

// advance moves a branch on by an answered statement. It returns the branch, or nil if that is unknown.
func (s *session) advance(e exchange, step xa.Step) *branch {
	t := s.tap
	b := s.branch(e.xid)
	if e.verb == xa.Start && step.Outcome == xa.OK {
		return s.begin(e.xid, b)
	}
	if b == nil {
		return nil
	}

	b.inFlight = ""
	switch {
	case step.Code == xa.CodeRolledBack:
		t.forget(b)
	case step.Outcome != xa.OK:
	case e.verb == xa.End:
		b.state = xa.Idle
		s.current = nil
		t.join(b)
	case e.verb == xa.Prepare:
		b.state = xa.Prepared
		b.mayBePrepared = true
	default:
		if e.verb == xa.Commit && b.transaction != nil {
			b.transaction.committed = true
		}
		t.forget(b)
	}
	return b
}

// begin starts a branch. The server has taken its XID, so an earlier one of that name has ended unseen.
func (s *session) begin(xid xa.XID, earlier *branch) *branch {
	if earlier != nil {
		s.tap.forget(earlier)
	}
	b := &branch{branchKey: branchKey{shard: s.shard, xid: xid}, owner: s, state: xa.Active}
	s.tap.branches[b.branchKey] = b
	s.current = b
	return b
}

// Unreadable implements wire.Watcher.
func (s *session) Unreadable(reason string) {
	s.tap.mu.Lock()
	defer s.tap.mu.Unlock()
	s.unreadable = reason
	s.tap.noteUnreadable(s)
}

// Closed implements wire.Watcher.
func (s *session) Closed() {
	t := s.tap
	t.mu.Lock()
	defer t.mu.Unlock()
	s.closed = true
	s.giveUpWaiting()
	delete(t.sessions, s)
	for _, b := range t.branches {
		if b.owner == s && !b.mayBePrepared {
			t.forget(b)
		}
	}
}

// giveUpWaiting records the statements that have no answer.
func (s *session) giveUpWaiting() {
	for _, request := range s.waiting {
		for i, e := range request {
			if e.verb == "" {
				continue
			}
			step := s.stepOf(e)
			step.Outcome = xa.Unknown
			s.tap.record(step)
			if b := s.branch(e.xid); b != nil {
				b.inFlight = ""
			}
			request[i] = exchange{}
		}
	}
}
