package audit

// A fold reduces one server's binlog as its groups stream by. Its memory grows with
// the number of unsettled transactions, not with the size of the binlog.
//
// It has two jobs. It keeps every group of the watched gtrids, which at first are those in
// any XA RECOVER. In the first pass it also searches for other gtrids that deserve watching.
// For that it remembers only which branches are open (prepared, and not yet completed), and
// it records each commit and rollback in a Bloom filter that all servers and logs share.
//
// For example, with nothing watched:
//
//	group           open afterwards  what the fold concludes
//	XA PREPARE  a   a
//	XA COMMIT   a                    a is settled, and forgotten
//	XA PREPARE  b   b
//	XA ROLLBACK b                    b is a suspect, if the filter has a commit of b from elsewhere
//	XA COMMIT   a                    a is a suspect: it is not open, and has ended before
//	XA COMMIT   c                    c is a stray: it is not open, and has not ended before
//	XA PREPARE  d   d                d is still open at the end
//
// The groups of a and b went by without being kept, so a second pass must fetch
// them. The same holds for c, unless its prepare may simply have been purged.
// d needs a second pass only if a branch of it has ended somewhere. Otherwise its
// prepare is all that there is, and the fold remembers where that lies.
//
// A suspect is not a finding. The checker decides that, from the groups that are kept.

import (
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/xa"
)

const (
	// maxUnsettled bounds the branches that a binlog has open at once, and the transactions that an audit keeps.
	maxUnsettled = 50_000
	maxFlaws     = 100
	// maxTimeline bounds the groups that are kept of one XID.
	maxTimeline = 64
)

type fold struct {
	// What is kept.
	watched   gtridSet
	timelines map[xa.XID][]Group
	flaws     []Flaw

	// The search for unsettled gtrids. It is off if outcomes is nil.
	outcomes *outcomeFilter
	batch    []gtridOutcome         // not yet in outcomes
	open     map[xa.XID]xa.Position // where each open branch was prepared
	suspects gtridSet               // those that may have gone wrong
	strays   []string               // the gtrids with a completion and no prepare

	// Totals over all groups.
	branches   int64
	lastBranch xa.Position // the last group of any XA branch
	lastWrite  xa.Position // the last group that is not a completion, and so may hold rows
}

func newFold(watched gtridSet, outcomes *outcomeFilter) *fold {
	return &fold{
		watched:   watched,
		timelines: map[xa.XID][]Group{},
		outcomes:  outcomes,
		open:      map[xa.XID]xa.Position{},
		suspects:  gtridSet{},
	}
}

// addGroup takes the next group of the binlog. It is the audit's hot path.
func (f *fold) addGroup(g *xa.Group) {
	if g.Verb != xa.Commit && g.Verb != xa.Rollback {
		f.lastWrite = g.At
	}
	if g.Verb == "" || g.Verb == xa.LocalCommit {
		return // DDL, or a plain transaction
	}
	f.lastBranch = g.At
	if branchindex.StartsBranch(g.Verb) {
		f.branches++
	}

	if f.watched[g.XID.Gtrid] {
		f.keep(Group{Verb: g.Verb, XID: g.XID, At: g.At, GTID: g.GTID})
	}
	if f.outcomes == nil {
		return
	}
	if g.Verb == xa.Prepare {
		f.openBranch(g)
	} else {
		f.endBranch(g)
	}
}

// openBranch takes a prepare.
func (f *fold) openBranch(g *xa.Group) {
	// The map's length tells whether it had the key, which saves hashing the XID twice.
	openBefore := len(f.open)
	f.open[g.XID] = g.At
	wasOpen := len(f.open) == openBefore

	if wasOpen {
		f.suspect(g.XID.Gtrid) // it is prepared twice
	}
}

// endBranch takes a commit, a rollback or a one-phase commit.
func (f *fold) endBranch(g *xa.Group) {
	openBefore := len(f.open)
	delete(f.open, g.XID)
	wasOpen := len(f.open) < openBefore

	gtrid := g.XID.Gtrid
	onePhase := g.Verb == xa.OnePhase
	switch {
	case onePhase && wasOpen:
		f.suspect(gtrid) // a one-phase commit of a branch that is prepared
	case !onePhase && !wasOpen:
		f.addUnpairedCompletion(gtrid)
	}

	f.batch = append(f.batch, gtridOutcome{gtrid: gtrid, commit: g.Verb.Commits()})
	if len(f.batch) == outcomeBatchSize {
		f.flush()
	}
}

// addUnpairedCompletion takes the completion of a branch that is not open.
func (f *fold) addUnpairedCompletion(gtrid string) {
	f.flush() // an earlier completion may still be in the batch
	if f.outcomes.mayHaveEnded(gtrid) {
		f.suspect(gtrid) // it may be a second completion
	} else {
		f.strays = append(f.strays, gtrid)
	}
}

func (f *fold) suspect(gtrid string) { f.suspects[gtrid] = true }

// flush records the batch in the filter. It must be called after the last group.
func (f *fold) flush() {
	if f.outcomes == nil {
		return
	}
	f.outcomes.recordAll(f.batch, f.suspect)
	f.batch = f.batch[:0]
}

// keep adds a group to its branch's timeline. Of an XID that is used again and
// again, the first use and the last stay, and any in between that went wrong.
// Two uses prove that it is reused, and an application may reuse one XID millions of times.
func (f *fold) keep(g Group) {
	timeline := f.timelines[g.XID]
	if branchindex.StartsBranch(g.Verb) {
		timeline = withoutSoundLastUse(timeline)
	}
	if len(timeline) == maxTimeline {
		timeline = slices.Delete(timeline, 2, 4) // the oldest pair after the first use
	}
	f.timelines[g.XID] = append(timeline, g)
}

// withoutSoundLastUse drops the last use of an XID, if it is not the first and
// nothing is wrong with it: it is a one-phase commit, or a prepare and its
// completion, and it began when no earlier use was open.
func withoutSoundLastUse(timeline []Group) []Group {
	if len(timeline) < 2 {
		return timeline
	}

	last := len(timeline) - 1
	var start int
	switch {
	case timeline[last].Verb == xa.OnePhase:
		start = last
	case timeline[last].Verb != xa.Prepare && timeline[last-1].Verb == xa.Prepare:
		start = last - 1
	default:
		return timeline
	}

	if start == 0 || timeline[start-1].Verb == xa.Prepare {
		return timeline
	}
	return timeline[:start]
}

func (f *fold) addFlaw(flaw xa.Flaw) {
	if len(f.flaws) == maxFlaws {
		// The flaw is dropped, but not the fact that it may hide a group.
		if flaw.Unread {
			f.flaws[maxFlaws-1].Unread = true
		}
		return
	}
	f.flaws = append(f.flaws, Flaw(flaw))
	if !flaw.XID.IsZero() {
		f.suspect(flaw.XID.Gtrid)
	}
}

func (f *fold) overLimit() bool {
	return max(len(f.open), len(f.suspects), len(f.strays), len(f.timelines)) > maxUnsettled
}

// suspectGtrids returns the unsettled gtrids of which the pass may have missed groups or decisions.
// It must be called when all folds have been flushed. In a partial binlog, strays are to be expected.
func (f *fold) suspectGtrids(partial bool) []string {
	gtrids := slices.Collect(maps.Keys(f.suspects))
	if !partial {
		gtrids = append(gtrids, f.strays...)
	}
	for xid := range f.open {
		if !f.watched[xid.Gtrid] && f.outcomes.mayHaveEnded(xid.Gtrid) {
			gtrids = append(gtrids, xid.Gtrid) // it is open here, and may have ended elsewhere
		}
	}
	return gtrids
}

// keepUnendedPrepares adds a timeline for each unwatched branch that is open at the end and whose
// transaction has ended nowhere, and returns their gtrids. The prepare is their whole timeline.
// It must be called when all folds have been flushed.
func (f *fold) keepUnendedPrepares() []string {
	var gtrids []string
	for xid, at := range f.open {
		if !f.watched[xid.Gtrid] && !f.outcomes.mayHaveEnded(xid.Gtrid) {
			f.timelines[xid] = []Group{{Verb: xa.Prepare, XID: xid, At: at}}
			gtrids = append(gtrids, xid.Gtrid)
		}
	}
	return gtrids
}

// keptGroups returns the groups of all timelines, in log order.
func (f *fold) keptGroups(holes []hole) []Group {
	var groups []Group
	for _, timeline := range f.timelines {
		groups = append(groups, trimAtHoles(timeline, holes)...)
	}
	slices.SortFunc(groups, func(a, b Group) int { return a.At.Compare(b.At) })
	return groups
}

// trimAtHoles starts a timeline anew where a hole in the binlog explains why it does not add up.
// In "prepare, (hole), prepare" the completion may lie in the hole, so only the second prepare stays.
func trimAtHoles(timeline []Group, holes []hole) []Group {
	from := 0
	for i := 1; i < len(timeline); i++ {
		before, after := timeline[i-1], timeline[i]
		wasOpen := before.Verb == xa.Prepare
		starts := branchindex.StartsBranch(after.Verb)
		lacksCompletion := wasOpen && starts
		lacksPrepare := !wasOpen && !starts

		between := func(h hole) bool { return before.At.Compare(h.to) < 0 && h.from.Compare(after.At) <= 0 }
		if (lacksCompletion || lacksPrepare) && slices.ContainsFunc(holes, between) {
			from = i
		}
	}
	return timeline[from:]
}
