package audit

import (
	"maps"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

const (
	// mostUnsettled bounds the branches that a binlog has open at once, and the transactions that an audit keeps.
	mostUnsettled = 50_000
	mostFlaws     = 100
	longestStory  = 64
)

// fold reduces one server's groups. It keeps those of the watched gtrids, and
// with a sieve it also finds the other gtrids that deserve watching.
type fold struct {
	watched map[string]bool
	sieve   *sieve
	batch   []ending

	open     map[xa.XID]xa.Position // of each prepare
	suspects map[string]bool
	// strays are completions that nothing came before, which is odd only if the binlog is whole.
	strays   []string
	stories  map[xa.XID][]Group
	flaws    []Flaw
	branches int64
	// lastBranch and lastWrite are the last group of any branch, and the last that is no completion.
	lastBranch, lastWrite xa.Position
}

func newFold(watched map[string]bool, s *sieve) *fold {
	return &fold{watched: watched, sieve: s, open: map[xa.XID]xa.Position{}, suspects: map[string]bool{}, stories: map[xa.XID][]Group{}}
}

func starts(verb xa.Verb) bool { return verb == xa.Prepare || verb == xa.OnePhase }

func (f *fold) group(g *xa.Group) {
	if g.Verb != xa.Commit && g.Verb != xa.Rollback {
		f.lastWrite = g.At
	}
	if g.Verb == "" || g.Verb == xa.LocalCommit {
		return
	}
	if f.lastBranch = g.At; starts(g.Verb) {
		f.branches++
	}
	if f.watched[g.XID.Gtrid] {
		f.keep(Group{Verb: g.Verb, XID: g.XID, At: g.At, GTID: g.GTID})
	}
	if f.sieve == nil {
		return
	}
	before := len(f.open)
	var odd bool
	if g.Verb == xa.Prepare {
		f.open[g.XID] = g.At
		odd = len(f.open) == before
	} else {
		delete(f.open, g.XID)
		wasOpen := len(f.open) < before
		if odd = wasOpen == (g.Verb == xa.OnePhase); odd && !wasOpen {
			if f.flush(); !f.sieve.mayHave(g.XID.Gtrid) {
				f.strays, odd = append(f.strays, g.XID.Gtrid), false
			}
		}
		if f.batch = append(f.batch, ending{g.XID.Gtrid, g.Verb.Commits()}); len(f.batch) == batchSize {
			f.flush()
		}
	}
	if odd {
		f.suspects[g.XID.Gtrid] = true
	}
}

// flush brings the sieve up to date. It must follow the last group.
func (f *fold) flush() {
	f.sieve.markAll(f.batch, func(gtrid string) { f.suspects[gtrid] = true })
	f.batch = f.batch[:0]
}

// keep adds to a branch's story. Of an XID that is used again and again, the first and the last use stay.
func (f *fold) keep(g Group) {
	story := f.stories[g.XID]
	if last := len(story) - 1; starts(g.Verb) && last > 0 {
		use := last // where the last use starts, if it was a clean one
		if !starts(story[last].Verb) && story[last-1].Verb == xa.Prepare {
			use--
		}
		if use > 0 && story[use-1].Verb != xa.Prepare && (use < last || story[last].Verb == xa.OnePhase) {
			story = story[:use]
		}
	}
	if len(story) == longestStory {
		story = slices.Delete(story, 2, 4)
	}
	f.stories[g.XID] = append(story, g)
}

func (f *fold) flaw(flaw xa.Flaw) {
	if len(f.flaws) == mostFlaws {
		f.flaws[mostFlaws-1].Unread = f.flaws[mostFlaws-1].Unread || flaw.Unread
		return
	}
	f.flaws = append(f.flaws, Flaw(flaw))
	if !flaw.XID.IsZero() {
		f.suspects[flaw.XID.Gtrid] = true
	}
}

func (f *fold) overfull() bool {
	return max(len(f.open), len(f.suspects), len(f.strays), len(f.stories)) > mostUnsettled
}

// unsettled returns the gtrids that need a second pass, and those that do not: open
// branches that have ended nowhere, whose prepare is their whole story.
func (f *fold) unsettled(partial bool) (unread, known []string) {
	if unread = slices.Collect(maps.Keys(f.suspects)); !partial {
		unread = append(unread, f.strays...)
	}
	for xid, at := range f.open {
		switch {
		case f.watched[xid.Gtrid]:
		case f.sieve.mayHave(xid.Gtrid):
			unread = append(unread, xid.Gtrid)
		default:
			f.stories[xid], known = []Group{{Verb: xa.Prepare, XID: xid, At: at}}, append(known, xid.Gtrid)
		}
	}
	return unread, known
}

// groups returns the stories in log order. One that does not add up across a
// hole starts anew there, since the hole may hold what it lacks.
func (f *fold) groups(holes []xa.Position) []Group {
	var groups []Group
	for _, story := range f.stories {
		from := 0
		for i := 1; i < len(story); i++ {
			before, after := story[i-1], story[i]
			between := func(hole xa.Position) bool { return before.At.Compare(hole) < 0 && hole.Compare(after.At) <= 0 }
			if (before.Verb == xa.Prepare) == starts(after.Verb) && slices.ContainsFunc(holes, between) {
				from = i
			}
		}
		groups = append(groups, story[from:]...)
	}
	slices.SortFunc(groups, func(a, b Group) int { return a.At.Compare(b.At) })
	return groups
}
