package audit

// A fold reduces one server's binlog as its groups stream by. Its memory grows with
// the number of unsettled transactions, not with the size of the binlog.
//
// It has two jobs. It keeps every group of the watched transactions, and it searches
// for others that deserve watching. For that it remembers only which branches are
// open (prepared, and not yet completed), and it records each commit and rollback
// in a Bloom filter that all servers and logs share.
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
// The groups of a, b and d went by without being kept, so a second pass must fetch
// them. The same holds for c, unless its prepare may simply have been purged.
//
// A suspect is not a finding. The checker decides that, from the groups that are kept.

import (
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/xa"
)

const (
	// maxUnsettled bounds the branches that a binlog has open at once, and the transactions that an audit keeps.
	maxUnsettled = 50_000
	maxFlaws     = 100
	// maxTimeline bounds the groups that are kept of one XID.
	maxTimeline = 64
	// sampleSize is how many of its latest prepares show whether a primary shares transactions with another.
	sampleSize = 1024
)

type fold struct {
	rule xidshape.Rule

	// What is kept.
	watched       nameSet
	watchedHashes hashSet // which spares most groups a look into watched
	timelines     map[xa.XID][]Group
	flaws         []Flaw

	// The search for unsettled transactions.
	outcomes *outcomeFilter
	batch    []namedOutcome // not yet in outcomes
	open     map[xa.XID]struct{}
	suspects nameSet
	strays   []string
	locator  *locator // of the current file

	// Totals over all groups.
	branches   int64
	latest     [sampleSize]uint64 // a ring of the hashes of the last branches' transactions
	lastBranch xa.Position        // the last group of any XA branch
	lastWrite  xa.Position        // the last group that is not a completion, and so may hold rows
}

func newFold(rule xidshape.Rule, watched nameSet, outcomes *outcomeFilter) *fold {
	f := &fold{
		rule:      rule,
		watched:   watched,
		timelines: map[xa.XID][]Group{},
		outcomes:  outcomes,
		open:      map[xa.XID]struct{}{},
		suspects:  nameSet{},
	}
	for name := range watched {
		f.watchedHashes.add(outcomes.hash(name))
	}
	return f
}

// isBranch is false for DDL and for a plain transaction.
func isBranch(g *xa.Group) bool { return g.Verb != "" && g.Verb != xa.LocalCommit }

// addGroup takes the next group of the binlog. It is the audit's hot path.
func (f *fold) addGroup(g *xa.Group, origin binlog.Origin) {
	if g.Verb != xa.Commit && g.Verb != xa.Rollback {
		f.lastWrite = g.At
	}
	if !isBranch(g) {
		return
	}
	name := f.rule.Transaction(g.XID)
	hash := f.outcomes.hash(name)
	f.locator.add(g.At.Offset, hash)
	f.lastBranch = g.At
	if branchindex.StartsBranch(g.Verb) {
		f.latest[f.branches%sampleSize] = hash
		f.branches++
	}

	if f.watchedHashes.mayHave(uint32(hash)) && f.watched[name] {
		f.keep(g, origin)
	}
	if g.Verb == xa.Prepare {
		f.openBranch(g, name)
	} else {
		f.endBranch(g, name, hash)
	}
}

func (f *fold) latestHashes() []uint64 { return f.latest[:min(f.branches, sampleSize)] }

// openBranch takes a prepare.
func (f *fold) openBranch(g *xa.Group, name string) {
	// The map's length tells whether it had the key, which saves hashing the XID twice.
	openBefore := len(f.open)
	f.open[g.XID] = struct{}{}
	wasOpen := len(f.open) == openBefore

	if wasOpen {
		f.suspect(name) // it is prepared twice
	}
}

// endBranch takes a commit, a rollback or a one-phase commit.
func (f *fold) endBranch(g *xa.Group, name string, hash uint64) {
	openBefore := len(f.open)
	delete(f.open, g.XID)
	wasOpen := len(f.open) < openBefore

	onePhase := g.Verb == xa.OnePhase
	switch {
	case onePhase && wasOpen:
		f.suspect(name) // a one-phase commit of a branch that is prepared
	case !onePhase && !wasOpen:
		f.addUnpairedCompletion(name)
	}

	f.batch = append(f.batch, namedOutcome{name: name, hash: hash, commit: g.Verb.Commits()})
	if len(f.batch) == outcomeBatchSize {
		f.flush()
	}
}

// addUnpairedCompletion takes the completion of a branch that is not open.
func (f *fold) addUnpairedCompletion(name string) {
	f.flush() // an earlier completion may still be in the batch
	if f.outcomes.mayHaveEnded(name) {
		f.suspect(name) // it may be a second completion
	} else {
		f.strays = append(f.strays, name)
	}
}

func (f *fold) suspect(name string) { f.suspects[name] = true }

// flush records the batch in the filter. It must be called after the last group.
func (f *fold) flush() {
	f.outcomes.recordAll(f.batch, f.suspect)
	f.batch = f.batch[:0]
}

// keep adds a group to its branch's timeline. Of an XID that is used again and
// again, the first use and the last stay, and any in between that went wrong.
// Two uses prove that it is reused, and an application may reuse one XID millions of times.
func (f *fold) keep(g *xa.Group, origin binlog.Origin) {
	timeline := f.timelines[g.XID]
	if branchindex.StartsBranch(g.Verb) {
		timeline = withoutSoundLastUse(timeline)
	}
	if len(timeline) == maxTimeline {
		timeline = slices.Delete(timeline, 2, 4) // the oldest pair after the first use
	}
	kept := Group{Verb: g.Verb, XID: g.XID, At: g.At, GTID: g.GTID, Time: origin.Time, Author: origin.ServerID}
	f.timelines[g.XID] = append(timeline, kept)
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
		f.suspect(f.rule.Transaction(flaw.XID))
	}
}

func (f *fold) overLimit() bool {
	return max(len(f.open), len(f.suspects), len(f.strays), len(f.timelines)) > maxUnsettled
}

// unsettled returns the transactions whose branches have ended in a way that needs a closer look.
// In a partial binlog, strays are to be expected.
func (f *fold) unsettled(partial bool) []string {
	names := slices.Collect(maps.Keys(f.suspects))
	if !partial {
		names = append(names, f.strays...)
	}
	return names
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
