package script

import (
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/script/writeset"
	"github.com/xachaos/xachaos/xa"
)

// branch is one use of an XID on a primary, from its XA START on.
type branch struct {
	owner writeset.Owner
	// prepared is set once its XA PREPARE is on its way, and writes is then final.
	prepared bool
	writes   writeset.Writes
}

type branchKey struct {
	shard string
	xid   xa.XID
}

func (r *reply) branchKey() branchKey { return branchKey{r.client.node.Shard().Name(), r.xid} }

// finishes reports whether the statement asks to commit or to roll back.
func (r *reply) finishes() bool { return r.verb.Commits() || r.verb == xa.Rollback }

// identify works out which transaction a statement belongs to, and what it asks of it.
func (p *Player) identify(r *reply) {
	r.owner = r.client.owner()
	verb, xid, namesBranch := xa.ParseStatement(r.statement)
	commits, rollsBack := r.words.EndsTransaction()
	switch {
	case namesBranch:
		r.verb = verb
		r.xid = xid
		if b := p.branches[r.branchKey()]; b != nil && verb != xa.Start && !r.onReplica {
			r.owner = b.owner
		}
	case commits:
		r.verb = xa.LocalCommit
	case rollsBack:
		r.verb = xa.Rollback
	}
}

// noteWrites fixes what a prepare or a completion is about. The watch must be up to date.
func (p *Player) noteWrites(w *watch, r *reply) {
	if r.xid.IsZero() {
		r.writes = p.writesOf(w, r.owner)
		return
	}
	b := p.branches[r.branchKey()]
	if b == nil {
		return // the script has not started it, so nothing is known
	}
	if !b.prepared {
		b.writes = p.writesOf(w, b.owner)
		b.prepared = r.verb == xa.Prepare && r.client.branch == b
	}
	r.writes = b.writes
}

// recordStep follows a primary's branches through an answered statement, and records an XA statement for the checker.
func (p *Player) recordStep(r *reply) {
	c := r.client
	if r.statement == resetStatement && r.err == nil {
		c.branch = nil
	}
	if r.xid.IsZero() || r.onReplica {
		return
	}

	key := r.branchKey()
	isOwnBranch := c.branch != nil && c.branch == p.branches[key]
	switch {
	case r.verb == xa.Start && (r.err != nil || r.words.Has("RESUME", "JOIN")):
		return
	case r.verb == xa.Start:
		c.branch = &branch{owner: p.newOwner()}
		p.branches[key] = c.branch
	case r.verb == xa.End || !isOwnBranch:
	case r.err == nil:
		c.branch = nil
	case r.verb == xa.Prepare && !r.lost():
		c.branch.prepared = false
	}

	step := xa.Step{Shard: key.shard, XID: r.xid, Verb: r.verb, Sent: r.sent, Done: r.finished}
	if r.verb != xa.Start && r.verb != xa.End && r.writes.Sure.Empty() {
		step.Empty = r.writes.Complete
		step.Unwatched = !r.writes.Complete
	}
	session.Record(&step, r.err)
	p.History.Step(step)
}
