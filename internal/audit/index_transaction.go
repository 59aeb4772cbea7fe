package audit

// This file decides which branches belong to one transaction, and where that is in doubt.
// Package xidshape goes by the XID alone. Here the order of events counts too: no
// branch of a transaction is prepared after another one has committed.

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/xa"
)

// maxClockSkew is by how many seconds the clocks of two servers are taken to differ at most.
const maxClockSkew = 60

// transaction is what the evidence has under one name.
type transaction struct {
	xids []xa.XID // each once
	// decisions has the coordinator's records, under the transaction's name or the gtrid of one of its branches.
	decisions []Decision
	// several is set if the name is known to stand for more than one transaction.
	several bool
	// mayBeSeveral is set if the XID's shape or the times suggest so, though no one binlog proves it.
	mayBeSeveral bool
}

// nameOf returns the name of a branch's transaction.
func (x *index) nameOf(xid xa.XID) string { return x.rule.Transaction(xid) }

// transactionOf is never nil.
func (x *index) transactionOf(xid xa.XID) *transaction {
	if t := x.byName[x.nameOf(xid)]; t != nil {
		return t
	}
	return new(transaction)
}

// groupTransactions fills byName. The completions must have been indexed.
func (x *index) groupTransactions() {
	x.byName = map[string]*transaction{}
	for _, xid := range x.allXIDs() {
		name := x.nameOf(xid)
		if x.byName[name] == nil {
			x.byName[name] = &transaction{several: x.completions[name].Reused()}
		}
		x.byName[name].xids = append(x.byName[name].xids, xid)
	}
	for name, t := range x.byName {
		t.decisions = x.decisionsOn(name, t.xids)
		// Spider gives all branches the same XID.
		t.mayBeSeveral = len(t.xids) == 1 && x.rule.MayBeReused(t.xids[0])
	}
	x.findLatePrepares()
}

// allXIDs returns each branch that any node knows, sorted.
func (e *Evidence) allXIDs() []xa.XID {
	var xids []xa.XID
	for _, n := range e.Nodes {
		xids = append(xids, n.Prepared...)
		for _, g := range n.groups() {
			xids = append(xids, g.XID)
		}
	}
	slices.SortFunc(xids, xa.XID.Compare)
	return slices.Compact(xids)
}

func (x *index) decisionsOn(name string, xids []xa.XID) []Decision {
	decisions := slices.Clone(x.decisions[name])
	isFlink := x.rule.Manager(xids[0]) == xidshape.Flink
	for _, xid := range xids {
		if xid.Gtrid != name && !isFlink {
			decisions = append(decisions, x.decisions[xid.Gtrid]...)
		}
	}

	// Silence under one name is no silence if there is a record under another. Flink keeps no log to be silent.
	hasRecord := slices.ContainsFunc(decisions, func(d Decision) bool { return !d.Presumed })
	var distinct []Decision
	for _, d := range decisions {
		if d.Presumed && (hasRecord || isFlink) {
			continue
		}
		if !slices.ContainsFunc(distinct, d.sameSort) {
			distinct = append(distinct, d)
		}
	}
	return distinct
}

// findLatePrepares marks each name under which a branch was prepared after another had ended.
func (x *index) findLatePrepares() {
	firstEnd := map[string]uint32{}
	for _, primary := range x.primaries {
		committed := map[string]bool{}
		for _, g := range primary.groups() {
			name := x.nameOf(g.XID)
			if g.Verb == xa.Prepare && committed[name] {
				x.byName[name].several = true
			}
			committed[name] = committed[name] || g.Verb == xa.Commit
			if g.Verb != xa.Prepare && g.Time != 0 && (firstEnd[name] == 0 || g.Time < firstEnd[name]) {
				firstEnd[name] = g.Time
			}
		}
	}

	for _, primary := range x.primaries {
		for _, g := range primary.groups() {
			name := x.nameOf(g.XID)
			if g.Verb == xa.Prepare && firstEnd[name] != 0 && int64(g.Time) > int64(firstEnd[name])+maxClockSkew {
				x.byName[name].mayBeSeveral = true // or else a clock is wrong
			}
		}
	}
}

// decision returns the coordinator's record that counts. A decision outranks an intent.
// None counts if two of the same rank contradict each other, or if the name was reused.
func (t *transaction) decision() (Decision, bool) {
	var decisions, intents []Decision
	for _, d := range t.decisions {
		if d.Intent {
			intents = append(intents, d)
		} else {
			decisions = append(decisions, d)
		}
	}

	switch {
	case t.several:
		return Decision{}, false
	case len(decisions) == 1:
		return decisions[0], true
	case len(decisions) == 0 && len(intents) == 1:
		return intents[0], true
	default:
		return Decision{}, false
	}
}

// decidedAgainst returns a firm decision that goes the other way, if there is one.
func (t *transaction) decidedAgainst(commit bool) (Decision, bool) {
	for _, d := range t.decisions {
		if !d.Intent && !d.Presumed && d.Commit != commit {
			return d, true
		}
	}
	return Decision{}, false
}

const nameTheManager = "say how XIDs are built, with --manager or --transaction-pattern"

// commitUnderAnotherName says where a branch's transaction has committed, if its manager appends
// the branch to the gtrid as DTM does. It returns "" if that would change nothing.
func (x *index) commitUnderAnotherName(xid xa.XID) string {
	for _, stem := range x.rule.Stems(xid) {
		for _, d := range x.decisions[stem] {
			if d.Commit {
				return fmt.Sprintf("%s for %s, of which it may be a branch: %s", d, xa.Printable(stem), nameTheManager)
			}
		}
	}
	for _, sibling := range x.rule.DTMSiblings(xid) {
		// A log that has the whole gtrid shows that it names a transaction of its own.
		hasOwnRecord := slices.ContainsFunc(x.decisions[sibling], func(d Decision) bool { return !d.Presumed })
		commit, committed := x.completions[sibling].Commits.First(xid.FormatID)
		if committed && !hasOwnRecord {
			return fmt.Sprintf("%s for %s, which for DTM is the same transaction: %s", commit, xa.Printable(sibling), nameTheManager)
		}
	}
	return ""
}

// relatedNames returns the other names under which there may be evidence on a branch.
func relatedNames(rule xidshape.Rule, xid xa.XID) []string {
	names := slices.Concat(rule.Stems(xid), rule.DTMSiblings(xid))
	if rule.Manager(xid) != xidshape.Flink {
		names = append(names, xid.Gtrid)
	}
	return names
}
