package branchindex

import (
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// Transaction is what several servers logged under one name.
// XIDs with the same name and another format ID belong to another global
// transaction, which is why most questions take a format ID.
type Transaction struct {
	// Commits and Rollbacks are in the order of the servers, and then of their binlogs.
	Commits, Rollbacks Completions

	reused []xa.XID // the XIDs that named more than one branch on some server
}

// Reused reports whether the gtrid named more than one transaction, in any format.
// Its branches then say nothing about each other.
func (t Transaction) Reused() bool { return len(t.reused) > 0 }

// ReusedIn is Reused for one format.
func (t Transaction) ReusedIn(formatID int64) bool {
	return slices.ContainsFunc(t.reused, func(xid xa.XID) bool { return xid.FormatID == formatID })
}

// Completions is a list in which those of one server lie together.
type Completions []Completion

// First returns the first completion in a format, and reports whether there is one.
func (all Completions) First(formatID int64) (Completion, bool) {
	for _, c := range all {
		if c.XID.FormatID == formatID {
			return c, true
		}
	}
	return Completion{}, false
}

// Endings returns the completions in a format that are the Ending of their
// timeline. They come server by server, and on each server sorted by XID.
func (all Completions) Endings(formatID int64) Completions {
	var endings Completions
	order := map[*Server]int{}
	for i, c := range all {
		order[c.Server] = i
		if c.XID.FormatID == formatID && c.Group == c.Server.Timeline(c.XID).Ending() {
			endings = append(endings, c)
		}
	}

	slices.SortFunc(endings, func(a, b Completion) int {
		if a.Server != b.Server {
			return order[a.Server] - order[b.Server]
		}
		return a.XID.Compare(b.XID)
	})
	return endings
}

// Transactions holds, by name, each transaction that has a completion or a
// reused XID. For any other name, the zero Transaction gives the right answers.
type Transactions map[string]Transaction

// NewTransactions joins the binlogs of the primaries. nameOf gives the name of a
// branch's transaction, which is usually its gtrid, or "" to leave the branch out.
func NewTransactions(primaries []*Server, nameOf func(xa.XID) string) Transactions {
	all := Transactions{}
	for _, primary := range primaries {
		for _, group := range primary.completions {
			all.Add(nameOf(group.XID), Completion{Server: primary, Group: group})
		}
		for xid, timeline := range primary.timelines {
			if timeline.Reused() {
				all.markReused(nameOf(xid), xid)
			}
		}
	}
	delete(all, "")
	return all
}

// Add records a further completion, such as one that only a replica's binlog shows.
func (all Transactions) Add(name string, c Completion) {
	t := all[name]
	if c.Verb.Commits() {
		t.Commits = append(t.Commits, c)
	} else {
		t.Rollbacks = append(t.Rollbacks, c)
	}
	all[name] = t

	if c.Server.Timeline(c.XID).Reused() {
		all.markReused(name, c.XID)
	}
}

func (all Transactions) markReused(name string, xid xa.XID) {
	t := all[name]
	if !slices.Contains(t.reused, xid) {
		t.reused = append(t.reused, xid)
	}
	all[name] = t
}

// RolledBack returns each global transaction that has a rollback, as an XID whose gtrid is its name, sorted.
func (all Transactions) RolledBack() []xa.XID {
	var globals []xa.XID
	for gtrid, t := range all {
		for _, rollback := range t.Rollbacks {
			globals = append(globals, xa.XID{Gtrid: gtrid, FormatID: rollback.XID.FormatID})
		}
	}
	slices.SortFunc(globals, xa.XID.Compare)
	return slices.Compact(globals)
}
