package script

import (
	"context"
	"slices"
	"strconv"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/mysql/tables"
	"github.com/xachaos/xachaos/internal/run/script/writeset"
	"github.com/xachaos/xachaos/xa"
)

// watch follows the writes on one primary. It looks at the tables only when another transaction is
// about to run, or one is about to end, and never while a thread is held or a fault could hold up a read.
type watch struct {
	node     *cluster.Node
	tracker  *writeset.Tracker
	observer *writeset.Observer // nil until it is needed, and again after a fault

	// since has the statements that may have run since the last look.
	since []watched
	// undoing has the owners whose session has ended or may have. The server rolls them back in its own time.
	undoing []writeset.Owner
	// exposed has the prepared branches that a server may have dropped since the last look.
	exposed []writeset.Owner
	// faulted is set if a fault has hit the node since the last look.
	faulted bool
	// inDoubt is set once a commit has failed in a way that a later recovery may make good.
	inDoubt bool
}

type watched struct {
	*reply
	// spansLook is set if the statement was already running at the last look.
	spansLook bool
}

// inert reports whether a statement is known to have changed no row.
func (r *reply) inert() bool {
	if r.statement == resetStatement {
		return true // it can only undo, like a disconnect
	}
	if r.xid.IsZero() || !r.answered() {
		return false
	}
	if r.err == nil {
		return !r.finishes()
	}
	return xa.OutcomeOf(session.Code(r.err)) == xa.Failed
}

// atWork reports whether the server may still be running a statement, even if its client has lost the connection.
func (r *reply) atWork() bool {
	if !r.answered() {
		return true
	}
	return r.lost() && !r.client.left && !r.client.serverDied()
}

func (w *watch) close() {
	if w.observer != nil {
		w.observer.Close()
		w.observer = nil
	}
}

// watchOf returns the watch of a primary, or nil for any other node.
func (p *Player) watchOf(node *cluster.Node) *watch {
	if node.Role() != xa.Primary {
		return nil
	}
	if p.watches[node] == nil {
		w := &watch{node: node, tracker: writeset.NewTracker()}
		// A promoted replica has the open writes of the branches that it took over.
		w.faulted = node.Name() != node.Shard().Name()
		p.watches[node] = w
	}
	return p.watches[node]
}

// watchStatement looks at the tables if a statement's writes could otherwise not be told from earlier ones.
func (p *Player) watchStatement(ctx context.Context, r *reply) {
	w := p.watchOf(r.client.node)
	if w == nil || r.verb == xa.Start || r.verb == xa.End {
		return
	}
	settlesWrites := r.verb != ""
	mustComeFirst := func(earlier watched) bool {
		if earlier.inert() {
			return false
		}
		return settlesWrites || (!earlier.atWork() && (earlier.owner != r.owner || earlier.finishes()))
	}
	if w.faulted || len(w.exposed) > 0 || slices.ContainsFunc(w.since, mustComeFirst) {
		p.look(ctx, w)
	}

	if settlesWrites {
		p.noteWrites(w, r)
	}
	if r.statement == resetStatement {
		p.lookIfBehind(ctx, w)
		p.expose(w, r.client)
	}
	if r.words.StartsWith("KILL") {
		p.watchKill(w, r.words)
	}
}

// watchKill exposes the session whose id a KILL names, or all if it names its victims in another way.
func (p *Player) watchKill(w *watch, kill sqltext.Words) {
	if kill.Has("QUERY") {
		return
	}
	id, err := strconv.ParseUint(kill[len(kill)-1], 10, 64)
	for _, c := range p.clients {
		if c.node == w.node && (err != nil || c.session.ID == id) {
			p.expose(w, c)
		}
	}
}

// watchLeaving notes that a session has been closed or reset.
func (p *Player) watchLeaving(ctx context.Context, c *client) {
	if w := p.watches[c.node]; w != nil {
		p.expose(w, c)
		p.look(ctx, w)
	}
}

// watchFault brings the watch of a node's shard up to date, and takes its sessions out of a fault's way.
func (p *Player) watchFault(ctx context.Context, node *cluster.Node) {
	w := p.watchOf(node)
	if w == nil {
		return
	}
	p.lookIfBehind(ctx, w)
	w.close()
	w.faulted = true
	for _, c := range p.clients {
		if c.node == node {
			p.expose(w, c)
		}
	}
}

// expose notes that a session may end, and with it its transaction. Old servers also drop a prepared branch.
func (p *Player) expose(w *watch, c *client) {
	w.undoing = append(w.undoing, c.owner())
	for _, b := range p.branches {
		if b.prepared {
			w.exposed = append(w.exposed, b.owner)
		}
	}
}

// lookIfBehind looks at the tables unless nothing can have changed them.
func (p *Player) lookIfBehind(ctx context.Context, w *watch) {
	if w.faulted || slices.ContainsFunc(w.since, func(s watched) bool { return !s.inert() }) {
		p.look(ctx, w)
	}
}

// lookIfWorthIt takes the last look of a case, if there is a completion or a fault to read back.
func (p *Player) lookIfWorthIt(ctx context.Context, w *watch) {
	if w.faulted || slices.ContainsFunc(w.since, func(s watched) bool { return s.finishes() }) {
		p.look(ctx, w)
	}
}

// disturbed reports whether a hold or a lasting fault is in force on a node, which a query of ours could run into.
func (p *Player) disturbed(node *cluster.Node) bool {
	return p.holds[node] != nil || len(p.lasting) > 0
}

// look brings a watch up to date, if it can. If it cannot, the writes of those who have been at work stay unknown.
func (p *Player) look(ctx context.Context, w *watch) {
	if p.uses.unseenWriters || p.holds[w.node] != nil || p.primaryOutOfReach || !w.node.Alive() || w.node.Role() != xa.Primary {
		return
	}
	// Whatever is at work before the tables are read may also write afterwards.
	activity, acted, atWork := w.activity()
	look, err := p.read(ctx, w, acted)
	if err != nil {
		w.close()
		return
	}

	committed := w.tracker.Update(look, activity)
	p.readBack(w, acted, committed, look)
	w.since = atWork
	w.exposed = nil
	w.faulted = false
}

// activity sums up the statements since the last look. It also returns those that may have
// changed a row, and those that may still do so.
func (w *watch) activity() (activity writeset.Activity, acted, atWork []watched) {
	for _, s := range w.since {
		if s.inert() {
			continue
		}
		acted = append(acted, s)
		activity.Active = append(activity.Active, s.owner)
		activity.Ended = slices.DeleteFunc(activity.Ended, func(owner writeset.Owner) bool { return owner == s.owner })
		switch {
		case s.atWork():
			atWork = append(atWork, watched{reply: s.reply, spansLook: true})
		case s.lost():
			w.undoing = append(w.undoing, s.owner)
		case s.finishes() && s.err == nil:
			activity.Ended = append(activity.Ended, s.owner)
		case s.finishes():
			w.inDoubt = true
		}
	}
	activity.Undoing = slices.Concat(w.undoing, w.exposed)
	return activity, acted, atWork
}

func (p *Player) read(ctx context.Context, w *watch, acted []watched) (writeset.Look, error) {
	if w.observer == nil {
		w.observer = p.Carryover.takeObserver(w.node)
	}
	if w.observer == nil {
		observer, err := writeset.Observe(ctx, w.node.Dial, w.maxRows())
		if err != nil {
			return nil, err
		}
		w.observer = observer
	}
	if all, isListed := p.Carryover.known(w.node.Name()); isListed {
		w.observer.Knows(all)
	}
	if slices.ContainsFunc(acted, func(s watched) bool { return s.words.MayDefine() }) {
		w.observer.ForgetTables()
	}
	return w.observer.Look(ctx)
}

// maxRows is the size of the largest table to look at. Reading a large one between two statements takes long enough
// to change the outcome of a race, so that is done only where the binlog cannot say what a prepared branch wrote.
func (w *watch) maxRows() int {
	const quicklyRead = 500
	if releaseOf(w.node).LogsPrepares() {
		return quicklyRead
	}
	return tables.MaxRows
}

// writesOf returns what an owner has written and not yet committed.
func (p *Player) writesOf(w *watch, owner writeset.Owner) writeset.Writes {
	unseen := slices.ContainsFunc(w.since, func(s watched) bool { return s.owner == owner && !s.inert() })
	if unseen || p.uses.unseenWriters {
		return writeset.Writes{}
	}
	return w.tracker.WritesOf(owner)
}

// readBack holds the change in the committed rows against the one event that lies between two looks.
func (p *Player) readBack(w *watch, acted []watched, committed writeset.Change, look writeset.Look) {
	readback := xa.Readback{Node: w.node.Name(), At: p.Clock()}
	var difference writeset.Rows
	switch {
	case len(acted) == 0 && w.faulted && !w.inDoubt && !p.diskFailed:
		difference = committed.All()
	case len(acted) == 1 && !w.faulted && acted[0].finishedAlone():
		r := acted[0]
		readback.Verb = r.verb
		readback.XID = r.xid
		difference = committed.All()
		if r.verb.Commits() {
			difference = r.writes.Missing(committed, look)
			p.round.Commits++
		}
	}

	if len(difference) > 0 {
		readback.Difference = brief(difference.String())
		p.round.Readbacks = append(p.round.Readbacks, readback)
	}
}

// finishedAlone reports whether a commit or a rollback was sent after the last look, and acknowledged.
func (s watched) finishedAlone() bool {
	return s.finishes() && !s.spansLook && s.answered() && s.err == nil
}
