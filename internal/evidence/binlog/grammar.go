package binlog

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// state is where the grammar stands in relation to an event group.
type state int

const (
	between   state = iota // no group is open
	announced              // a group has started; BEGIN, XA START or a lone statement comes next
	inside                 // after BEGIN or XA START
	lost                   // after a flaw: the rest of its group is passed over
)

// grammar joins decoded events into groups, and reports those that are out of place.
type grammar struct {
	keepSQL  bool // fill Group.Statements
	hasGTIDs bool // every group of this file starts with a GTID event
	onGroup  func(*xa.Group, Origin)
	onFlaw   func(xa.Flaw)

	at               xa.Position // of the current event
	origin           Origin      // of the current event
	state            state
	group            xa.Group
	xidText          []byte         // the XID as the group's XA START spelled it
	mismatchReported bool           // the group has been reported for naming two XIDs
	savepoints       map[string]int // how many changes precede each
}

// unfinished reports whether a group has started and not ended.
func (g *grammar) unfinished() bool { return g.state == announced || g.state == inside }

// announce starts a group at its GTID event.
func (g *grammar) announce(gtid xa.GTID) {
	g.interrupt("another group starts")
	g.group.GTID = gtid
	g.group.At = g.at
	g.state = announced
}

// prelude notes an event that belongs to the next statement, such as the value of
// LAST_INSERT_ID. In a file without GTID events, it may be what starts a group.
func (g *grammar) prelude() {
	if g.state == between {
		g.announce(xa.GTID{})
	}
}

// begin is BEGIN, or XA START if xid is set.
func (g *grammar) begin(xid xa.XID) {
	if g.open() {
		g.group.XID = xid
		g.state = inside
	}
}

// xaStart is XA START as a statement, which spells its XID as text.
func (g *grammar) xaStart(xid xa.XID, text []byte) {
	g.begin(xid)
	g.xidText = append(g.xidText[:0], text...)
}

// startedAs reports whether the open group's XA START had this text, which then needs no decoding.
func (g *grammar) startedAs(text []byte) bool {
	return g.state == inside && len(text) > 0 && bytes.Equal(text, g.xidText)
}

// open starts a group at its first statement, unless a GTID event has. It
// reports false for what is left of a group whose GTID event was lost.
func (g *grammar) open() bool {
	if g.state == lost && g.hasGTIDs {
		return false
	}
	if g.state != announced {
		g.announce(xa.GTID{})
	}
	return true
}

// interrupt drops the open group, if there is one, as broken.
func (g *grammar) interrupt(cause string) {
	if g.state == between {
		return
	}
	if g.unfinished() {
		g.report(g.group.At, fmt.Sprintf("the group has not ended when %s at offset %d", cause, g.at.Offset))
	}
	g.reset(between)
}

// statement takes SQL other than transaction control.
func (g *grammar) statement(sql []byte) {
	g.prelude()
	if g.keepSQL && g.state != lost {
		g.group.Statements = append(g.group.Statements, string(sql))
	}
	if g.state == announced {
		g.finish("", xa.XID{})
	}
}

// incident takes the event by which a server stops its replicas. It may have a GTID to itself.
func (g *grammar) incident() {
	if g.state == announced {
		g.finish("", xa.XID{})
	}
}

// admitRows reports whether a row event has a group to go in.
func (g *grammar) admitRows() bool { return g.requireTransaction("a row event") }

func (g *grammar) addChanges(changes []xa.Change) {
	g.group.Changes = append(g.group.Changes, changes...)
}

func (g *grammar) savepoint(name []byte) {
	if g.state != inside || !g.keepSQL {
		return
	}
	if g.savepoints == nil {
		g.savepoints = map[string]int{}
	}
	g.savepoints[savepointKey(name)] = len(g.group.Changes)
}

// rollbackTo forgets the rows that were undone. A server logs them all the same
// once the transaction has written to a table that cannot roll back.
func (g *grammar) rollbackTo(name []byte) {
	if kept, ok := g.savepoints[savepointKey(name)]; ok && kept < len(g.group.Changes) {
		g.group.Changes = g.group.Changes[:kept]
	}
}

func savepointKey(name []byte) string { return strings.ToLower(strings.Trim(string(name), "`\"")) }

// commit is an Xid event or a plain COMMIT.
func (g *grammar) commit() {
	if !g.requireTransactionToEnd("a commit") {
		return
	}
	if !g.group.XID.IsZero() {
		g.report(g.group.At, "the group opens with XA START and ends in a plain COMMIT")
	}
	g.finish(xa.LocalCommit, xa.XID{})
}

func (g *grammar) rollback() {
	if g.requireTransactionToEnd("a rollback") {
		g.finish("", xa.XID{})
	}
}

// checkXID reports a flaw, once for a group, if an event names another branch than XA START did.
func (g *grammar) checkXID(what string, xid rawXID) {
	if !g.requireTransaction(what) {
		return
	}
	if g.mismatchReported || xid.is(g.group.XID) {
		return
	}

	g.mismatchReported = true
	if g.group.XID.IsZero() {
		g.group.XID = xid.value()
		g.report(g.at, fmt.Sprintf("%s names %s in a group that has no XA START", what, g.group.XID))
		return
	}
	g.report(g.at, fmt.Sprintf("%s names %s, but XA START named %s", what, xid.value(), g.group.XID))
}

// endBranch ends a branch's writes with Prepare or OnePhase. If the names differ, XA START's counts.
func (g *grammar) endBranch(verb xa.Verb, xid rawXID) {
	what := "XA PREPARE"
	if verb == xa.OnePhase {
		what = "XA COMMIT ONE PHASE"
	}
	if g.requireTransactionToEnd(what) {
		g.checkXID(what, xid)
		g.finish(verb, g.group.XID)
	}
}

// complete is XA COMMIT or XA ROLLBACK.
func (g *grammar) complete(verb xa.Verb, xid rawXID) {
	if g.state == inside && verb == xa.Rollback && xid.is(g.group.XID) {
		// The branch was never prepared. It is logged only because it wrote to a table that cannot roll back.
		g.finish("", xa.XID{})
		return
	}
	if g.open() {
		g.finish(verb, xid.value())
	}
}

// requireTransaction is for an event that belongs inside a transaction. It returns
// whether one is open. If not, it reports a flaw, unless the group is already lost.
func (g *grammar) requireTransaction(what string) bool {
	if g.state == between || g.state == announced {
		g.report(g.at, what+" lies outside any group")
		g.reset(lost)
	}
	return g.state == inside
}

// requireTransactionToEnd is requireTransaction for a transaction's last event,
// which also ends a lost group.
func (g *grammar) requireTransactionToEnd(what string) bool {
	if g.requireTransaction(what) {
		return true
	}
	g.reset(between)
	return false
}

// reportDamage reports damage, which costs the open group and perhaps others.
func (g *grammar) reportDamage(problem string) {
	g.onFlaw(xa.Flaw{At: g.at, XID: g.group.XID, Problem: problem, Unread: true})
	g.reset(lost)
}

func (g *grammar) report(at xa.Position, problem string) {
	g.onFlaw(xa.Flaw{At: at, XID: g.group.XID, Problem: problem})
}

// finish hands over the group. The verb is empty if it neither commits, prepares nor completes anything.
func (g *grammar) finish(verb xa.Verb, xid xa.XID) {
	g.group.Verb = verb
	g.group.XID = xid
	g.onGroup(&g.group, g.origin)
	g.reset(between)
}

func (g *grammar) reset(next state) {
	g.state = next
	g.group = xa.Group{}
	g.mismatchReported = false
	g.savepoints = nil
	g.xidText = g.xidText[:0]
}
