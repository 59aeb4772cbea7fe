package audit

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/xa"
)

const mariadb = "mariadb"

func (n *Node) release() dialect.Release {
	switch {
	case n.Version == "":
		return dialect.Release{}
	case strings.Contains(n.Version, "MariaDB"):
		return dialect.Release{Product: mariadb, Version: n.Version}
	default:
		return dialect.Release{Product: "mysql", Version: n.Version}
	}
}

// logsPrepares is true too where the version is unknown.
func (n *Node) logsPrepares() bool {
	r := n.release()
	return !dialect.Selector("mysql<5.7.7").Matches(r) && !dialect.Selector("mariadb<10.5.2").Matches(r)
}

// server is a Node, indexed.
type server struct {
	*Node
	primary  *server // itself, on a primary
	replicas []*server
	listed   map[xa.XID]bool
	stories  map[xa.XID][]Group
	closed   []xa.XID
	// ahead has the completions that a replica has logged and this primary's binlog at hand lacks.
	ahead map[xa.XID]half
	// outrun lists those of them that the primary still holds.
	outrun []xa.XID
}

// last returns a branch's last group. Its Verb is empty if there is none.
func (s *server) last(xid xa.XID) Group {
	if story := s.stories[xid]; len(story) > 0 {
		return story[len(story)-1]
	}
	return Group{}
}

// cut reports whether the end of the binlog is missing.
func (s *server) cut() bool { return s.Coverage.Cut || len(s.outrun) > 0 }

// reused reports whether an XID named more than one branch here.
func (s *server) reused(xid xa.XID) bool {
	story := s.stories[xid]
	return len(story) > 1 && slices.ContainsFunc(story[1:], func(g Group) bool { return starts(g.Verb) })
}

// lacks reports whether the engine is known not to list a branch.
func (s *server) lacks(xid xa.XID) bool { return s.Prepared != nil && !s.listed[xid] }

// moving reports whether a live audit saw a branch change.
func (s *server) moving(xid xa.XID) bool {
	watch, last := s.Coverage.Watch, s.last(xid)
	return watch != nil && (slices.Contains(watch.Changed, xid) || (last.Verb != "" && last.At.Compare(watch.From) >= 0))
}

func (s *server) members() []*server { return append([]*server{s}, s.replicas...) }

// half is a group on a node.
type half struct {
	Group
	node string
}

// transaction is what all primaries and the coordinator say of one gtrid.
type transaction struct {
	// commit and rollback are the first of each that a primary logged, or a replica in its stead, by format.
	commit, rollback map[int64]half
	// reused is set if the gtrid named more than one transaction, so that its branches say nothing of each other.
	reused    bool
	decisions []Decision
}

// decision returns the record that counts, if no equal contradicts it. A decision outranks an intent.
func (t *transaction) decision() (Decision, bool) {
	firm := slices.DeleteFunc(slices.Clone(t.decisions), func(d Decision) bool { return d.Intent })
	if len(firm) == 0 {
		firm = t.decisions
	}
	if len(firm) != 1 || t.reused {
		return Decision{}, false
	}
	return firm[0], true
}

// index is Evidence, arranged for questions.
type index struct {
	*Evidence
	servers      []*server
	primaries    []*server
	transactions map[string]*transaction
}

func (e *Evidence) index() *index {
	x := &index{Evidence: e, transactions: map[string]*transaction{}}
	for _, n := range e.Nodes {
		s := &server{Node: n, listed: map[xa.XID]bool{}, stories: map[xa.XID][]Group{}}
		if s.primary = s; n.Primary == "" {
			x.primaries = append(x.primaries, s)
		} else {
			s.primary = x.primaries[len(x.primaries)-1]
			s.primary.replicas = append(s.primary.replicas, s)
		}
		x.servers = append(x.servers, s)
		for _, xid := range n.Prepared {
			s.listed[xid] = true
		}
		if n.Binlog != nil {
			for _, g := range n.Binlog.Groups {
				x.add(s, g)
			}
		}
	}
	for _, d := range e.Decisions {
		t := x.transaction(d.XID.Gtrid)
		t.decisions = append(t.decisions, d)
	}
	for _, primary := range x.primaries {
		x.findAhead(primary)
		x.findClosed(primary)
	}
	return x
}

func (x *index) transaction(gtrid string) *transaction {
	if x.transactions[gtrid] == nil {
		x.transactions[gtrid] = &transaction{commit: map[int64]half{}, rollback: map[int64]half{}}
	}
	return x.transactions[gtrid]
}

func (x *index) add(s *server, g Group) {
	again := len(s.stories[g.XID]) > 0 && starts(g.Verb)
	if s.stories[g.XID] = append(s.stories[g.XID], g); s != s.primary {
		return
	}
	t := x.transaction(g.XID.Gtrid)
	t.reused = t.reused || again
	t.add(half{g, s.Name})
}

func (t *transaction) add(h half) {
	if format := h.XID.FormatID; h.Verb.Commits() {
		t.commit[format] = cmp.Or(t.commit[format], h)
	} else if h.Verb == xa.Rollback {
		t.rollback[format] = cmp.Or(t.rollback[format], h)
	}
}

// findAhead lets the replicas testify to the completions that their primary's binlog at hand lacks.
func (x *index) findAhead(primary *server) {
	primary.ahead = map[xa.XID]half{}
	for _, r := range primary.replicas {
		for _, xid := range slices.SortedFunc(maps.Keys(r.stories), xa.XID.Compare) {
			theirs, mine := r.last(xid), primary.last(xid)
			if theirs.Verb == xa.Prepare || (mine.Verb != "" && mine.Verb != xa.Prepare) || primary.reused(xid) || primary.moving(xid) || r.moving(xid) {
				continue
			}
			t := x.transaction(xid.Gtrid)
			t.reused = t.reused || r.reused(xid)
			t.add(half{theirs, r.Name})
			if _, seen := primary.ahead[xid]; !seen {
				if primary.ahead[xid] = (half{theirs, r.Name}); primary.listed[xid] {
					primary.outrun = append(primary.outrun, xid)
				}
			}
		}
	}
}

// findClosed finds the lost branches that have been repaired. A repair stays out of
// the binlog, which so keeps the prepare for ever. But a replica does not let go of
// a branch unless it crashes: once every replica has had it and none holds it, someone finished it.
func (x *index) findClosed(primary *server) {
	if primary.Binlog == nil {
		return
	}
	for _, g := range primary.Binlog.Groups {
		xid := g.XID
		if g != primary.last(xid) || g.Verb != xa.Prepare || !primary.lacks(xid) || primary.moving(xid) {
			continue
		}
		atRest := primary.Coverage.Watch != nil || g.At.Compare(primary.Coverage.Crash) < 0
		held := slices.ContainsFunc(primary.replicas, func(r *server) bool { return r.listed[xid] })
		vouched := !held && slices.Contains(x.Repaired, xa.NewXID(xid.Gtrid))
		proven := atRest && len(primary.replicas) > 0
		for _, r := range primary.replicas {
			received := r.last(xid).Verb == xa.Prepare || (r.Coverage.Watch != nil && g.At.Compare(r.Coverage.Watch.Applied) < 0)
			crashed := r.last(xid).Verb == xa.Prepare && r.last(xid).At.Compare(r.Coverage.Crash) < 0
			released := received && r.lacks(xid) && !r.moving(xid) && (!crashed || vouched)
			if proven = proven && released; released {
				r.closed = append(r.closed, xid)
			}
		}
		if proven || vouched {
			primary.closed = append(primary.closed, xid)
		}
	}
}
