package audit

// Triage says since when a branch is prepared, what it wrote, and who waits for it.
//
// A binlog that has the prepare gives the first two. InnoDB knows all three, but not by
// XID, so its transactions are matched to the branches by elimination. For example:
//
//	XA RECOVER  binlog                      InnoDB
//	'a'         prepared at 09:00, 3 rows   1572: started at 09:00, 3 rows
//	'b'         purged                      1011: started last week, 1 row
//
// Only 1572 fits 'a', which leaves 1011 for 'b'.

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const (
	// clockSlack allows for times that are rounded to seconds, and read one after the other.
	clockSlack = 2
	maxWaiters = 100
	// maxMatched bounds the work of matching, which grows with the cube of the branches.
	maxMatched = 500
)

// match is the InnoDB transactions that a branch may be.
type match struct {
	candidates []EngineTransaction
	// certain is set if it is one of the candidates. A branch that wrote nothing may have no transaction.
	certain bool
}

// only returns the branch's transaction, if that is known.
func (m match) only() (EngineTransaction, bool) {
	if m.certain && len(m.candidates) == 1 {
		return m.candidates[0], true
	}
	return EngineTransaction{}, false
}

// engine is nil if unknown.
func (s *server) engine() *Engine {
	if s.State == nil {
		return nil
	}
	return s.State.Engine
}

// atRest returns the listed branches that are not in flight.
func (s *server) atRest() []xa.XID {
	return slices.DeleteFunc(slices.Clone(s.Prepared), s.branches.InFlight)
}

// prepareOf returns a branch's last prepare in the binlog of the server or of one of its replicas, or nil.
func (s *server) prepareOf(xid xa.XID) *Group {
	for _, member := range s.withReplicas() {
		if prepare := member.prepares[xid]; prepare != nil {
			return prepare
		}
	}
	return nil
}

// matchEngine fills matches, empty and unloggedWrote.
func (s *server) matchEngine() {
	engine := s.engine()
	if engine == nil {
		return
	}
	xids := s.atRest()
	s.findEmpty(engine, xids)
	if len(xids) > maxMatched || len(engine.Prepared) > maxMatched {
		return
	}

	s.matches = map[xa.XID]match{}
	for _, xid := range xids {
		if s.empty[xid] {
			continue
		}
		prepare := s.prepareOf(xid)
		m := match{certain: len(engine.Prepared) >= len(xids)-len(s.empty) || prepare.hasWrites()}
		for _, t := range engine.Prepared {
			if s.fits(t, prepare) {
				m.candidates = append(m.candidates, t)
			}
		}
		s.matches[xid] = m
	}
	s.eliminate(xids)
}

// findEmpty counts. If no more transactions have written than the binlog has branches with writes, the unlogged ones are empty.
func (s *server) findEmpty(engine *Engine, xids []xa.XID) {
	writers := 0
	for _, t := range engine.Prepared {
		if t.Rows > 0 {
			writers++
		}
	}
	var unlogged []xa.XID
	loggedWriters := 0
	for _, xid := range xids {
		if len(s.branches.Timeline(xid)) == 0 {
			unlogged = append(unlogged, xid)
		} else if s.prepares[xid].hasWrites() {
			loggedWriters++
		}
	}

	// A branch that was prepared in both readings, but logged in between, is in InnoDB and not among xids.
	s.unloggedWrote = len(unlogged) > 0 && writers >= len(s.Prepared)
	if writers > loggedWriters {
		return
	}
	s.empty = map[xa.XID]bool{}
	for _, xid := range unlogged {
		if len(s.replicasHolding(xid)) == 0 {
			s.empty[xid] = true
		}
	}
}

// fits reports whether a transaction may be the branch with some prepare, which is nil if unknown.
func (s *server) fits(t EngineTransaction, prepare *Group) bool {
	if prepare == nil {
		return true
	}
	startedLater := prepare.Time != 0 && t.Started > int64(prepare.Time)+clockSlack
	if startedLater && !s.predatesStart(t) {
		return false
	}
	if prepare.Writes == nil {
		return true
	}
	lacksTable := func(table string) bool { return !slices.Contains(t.Tables, table) }
	if len(t.Tables) > 0 && !prepare.Writes.Uncounted && slices.ContainsFunc(prepare.Writes.Tables, lacksTable) {
		return false
	}
	// Foreign keys and savepoints leave InnoDB with more undo records than the binlog has rows, but never with fewer.
	return t.Rows >= prepare.Writes.Rows
}

// predatesStart reports whether a transaction may have come through a restart, which resets its age.
func (s *server) predatesStart(t EngineTransaction) bool {
	// The server opens a binlog file while it starts, soon after InnoDB has found the transaction again.
	started := s.State.Started
	if s.Binlog != nil {
		started = max(started, int64(s.Binlog.LastStartup))
	}
	return t.Started <= started+clockSlack
}

// eliminate takes each transaction that is certainly one branch's away from the others.
func (s *server) eliminate(xids []xa.XID) {
	settled := map[xa.XID]bool{}
	for range xids {
		i := slices.IndexFunc(xids, func(xid xa.XID) bool {
			_, known := s.matches[xid].only()
			return known && !settled[xid]
		})
		if i < 0 {
			return
		}
		settled[xids[i]] = true
		taken, _ := s.matches[xids[i]].only()
		for other, m := range s.matches {
			if !settled[other] {
				m.candidates = slices.DeleteFunc(m.candidates, func(t EngineTransaction) bool { return t.ID == taken.ID })
				s.matches[other] = m
			}
		}
	}
}

// addTriage adds what is known of the branch to a repair on s.
func (x *index) addTriage(r *results.Repair, s *server) {
	if r.XID.IsZero() {
		return
	}
	r.Manager = string(x.rule.Manager(r.XID))
	r.Transaction = x.rule.Describe(r.XID)
	r.Empty = s.empty[r.XID]
	s.addTime(r)

	t, matched := s.matches[r.XID].only()
	if prepare := s.primary.prepareOf(r.XID); prepare != nil && prepare.Writes != nil {
		r.Tables = prepare.Writes.Tables
		if !prepare.Writes.Uncounted {
			r.Rows = prepare.Writes.Rows
		}
	}
	if matched {
		r.Rows = cmp.Or(r.Rows, t.Rows)
		if len(r.Tables) == 0 {
			r.Tables = s.tablesOf(t)
		}
	}

	for _, holder := range s.primary.withReplicas() {
		if holder.listed[r.XID] {
			r.Waiters = append(r.Waiters, holder.waitersFor(r.XID, r.Tables)...)
		}
	}
	r.Waiters = r.Waiters[:min(len(r.Waiters), maxWaiters)]
}

// tablesOf returns the tables that a transaction has locked. Where the server does not list them, the waits show some.
func (s *server) tablesOf(t EngineTransaction) []string {
	tables := slices.Clone(t.Tables)
	for _, wait := range s.engine().Waits {
		if slices.Contains(wait.Blockers, t.ID) {
			tables = append(tables, wait.Table)
		}
	}
	slices.Sort(tables)
	return slices.Compact(tables)
}

func unixTime(seconds int64) time.Time { return time.Unix(seconds, 0).UTC() }

// addTime sets when the branch was prepared, or else a time that it was prepared before, if either is known.
func (s *server) addTime(r *results.Repair) {
	if prepare := s.primary.prepareOf(r.XID); prepare != nil && prepare.Time != 0 {
		r.PreparedAt = unixTime(int64(prepare.Time))
		return
	}

	var bounds []int64
	m := s.matches[r.XID]
	if m.certain && len(m.candidates) > 0 {
		youngest := slices.MaxFunc(m.candidates, func(a, b EngineTransaction) int { return cmp.Compare(a.Started, b.Started) })
		if len(m.candidates) == 1 && !s.predatesStart(youngest) && !s.preparedBeforeBinlog(r.XID, youngest.Started) {
			r.PreparedAt = unixTime(youngest.Started)
			r.Estimated = true
			return
		}
		bounds = append(bounds, youngest.Started)
	}
	if s.preparedBeforeBinlog(r.XID, math.MaxInt64) {
		bounds = append(bounds, int64(s.Binlog.Opened))
	}
	if len(bounds) > 0 {
		r.PreparedBefore = unixTime(slices.Min(bounds))
	}
}

// preparedBeforeBinlog reports whether a branch's prepare must lie before the first file at hand, and that file is older than a time.
func (s *server) preparedBeforeBinlog(xid xa.XID, than int64) bool {
	log := s.Binlog
	if log == nil || !log.Partial || log.Opened == 0 || s.Coverage.Hole != (xa.Position{}) || s.Coverage.Cut {
		return false
	}
	// A branch that wrote nothing may be missing from the binlog however young it is.
	heldByReplica := len(s.replicasHolding(xid)) > 0
	wouldBeLogged := s.release().LogsPrepares() && (!s.Coverage.SkipsEmpty || s.unloggedWrote || heldByReplica)
	return wouldBeLogged && int64(log.Opened)+clockSlack < than
}

// waitersFor returns the sessions that wait for a branch, which wrote to some tables if those are known.
func (s *server) waitersFor(xid xa.XID, tables []string) []results.Waiter {
	m, matched := s.matches[xid]
	if !matched {
		return nil
	}
	_, identified := m.only()

	var waiters []results.Waiter
	for _, wait := range s.engine().Waits {
		blocks := slices.ContainsFunc(m.candidates, func(t EngineTransaction) bool { return slices.Contains(wait.Blockers, t.ID) })
		mayBlock := len(wait.Blockers) == 0 && (len(tables) == 0 || slices.Contains(tables, wait.Table))
		if blocks || mayBlock {
			waiters = append(waiters, results.Waiter{
				Node:    s.Name,
				Session: wait.Session,
				Seconds: wait.Seconds,
				Table:   wait.Table,
				Unsure:  !blocks || !identified,
			})
		}
	}
	return waiters
}

// unmatchedNote describes the transactions that could not be tied to one XID, where no binlog has said more. It may be "".
func (s *server) unmatchedNote() string {
	var texts []string
	for _, xid := range s.atRest() {
		m := s.matches[xid]
		if _, identified := m.only(); identified || s.prepareOf(xid) != nil {
			continue
		}
		for _, t := range m.candidates {
			text := fmt.Sprintf("%s since %s", english.Count(int(t.Rows), "row"), unixTime(t.Started).Format(time.RFC3339))
			if tables := s.tablesOf(t); len(tables) > 0 {
				text += " in " + strings.Join(tables, " and ")
			}
			texts = append(texts, "transaction "+t.ID+" with "+text)
		}
	}
	if len(texts) == 0 {
		return ""
	}
	slices.Sort(texts)
	return s.Name + ": InnoDB does not say which XID each of these is: " + english.Some(slices.Compact(texts))
}
