package script

import (
	"context"
	"fmt"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

const (
	// lastReply is how long a case's end waits for a statement that the script left running.
	lastReply = 3 * time.Second
	// briefWait is for a statement that may or may not get past a held thread.
	briefWait = time.Second
	stepLimit = 20 * time.Second
)

// client is a named session.
type client struct {
	node    *cluster.Node
	session *session.Session
	died    <-chan struct{} // closed with the server that the session is on
	left    bool            // the server has let go of the session
	branch  xa.XID          // the one it has started
	pending *reply          // its last statement
}

// reply is a statement and, once done is closed, its answer.
type reply struct {
	statement string
	done      chan struct{}
	result    session.Result
	err       error
}

type branchKey struct {
	shard string
	xid   xa.XID
}

func (c *client) serverDied() bool {
	select {
	case <-c.died:
		return true
	default:
		return false
	}
}

func (c *client) ended() bool { return c.session.Broken() || c.serverDied() }

func (c *client) answersWithin(limit time.Duration) bool {
	if c.pending == nil {
		return true
	}
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-c.pending.done:
		return true
	case <-timer.C:
		return false
	}
}

// connect returns a step's session, idle, and opens it anew if it has ended.
func (p *Player) connect(ctx context.Context, step scenario.Step) (*client, error) {
	name := step.SessionName()
	if c := p.clients[name]; c != nil && !c.answersWithin(stepLimit) {
		return nil, fmt.Errorf("session %s still waits for the answer to %s", name, c.pending.statement)
	} else if c != nil && !c.ended() {
		return c, nil
	} else if c != nil {
		c.session.Close()
	}
	c := &client{node: p.node(scenario.Step{Session: name})}
	c.died = c.node.Died()
	var err error
	if c.session, err = c.node.Dial(ctx); err != nil {
		return nil, fmt.Errorf("connect to %s: %w", c.node.Name(), err)
	}
	p.clients[name] = c
	return c, c.session.Run(ctx, "USE "+Database, fmt.Sprintf("DO GET_LOCK(%s, 0)", c.lifeLock()))
}

// send starts a statement. Rows are kept only if asked for, since the driver gives either them or a count of changes.
func (p *Player) send(ctx context.Context, step scenario.Step, statement string, keepRows bool) (*client, error) {
	c, err := p.connect(ctx, step)
	if err != nil {
		return nil, err
	}
	r := &reply{done: make(chan struct{})}
	if r.statement, err = p.expand(statement); err != nil {
		return nil, err
	}
	c.pending = r
	go func() {
		defer close(r.done)
		var changed int64
		sent := p.Clock()
		if keepRows && returnsRows.MatchString(r.statement) {
			r.result, r.err = c.session.Query(ctx, r.statement)
			changed = int64(len(r.result.Rows)) // of INSERT ... RETURNING
		} else {
			changed, r.err = c.session.Exec(ctx, r.statement)
		}
		p.note(c, r, sent, changed)
	}()
	return c, nil
}

// note records an XA statement on a primary for the checker, which must also know whether its branch wrote anything.
func (p *Player) note(c *client, r *reply, sent time.Duration, changed int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	shard := c.node.Shard()
	verb, xid, ok := xa.ParseStatement(r.statement)
	if changed > 0 && !c.branch.IsZero() && writes.MatchString(r.statement) {
		p.wrote[branchKey{shard.Name(), c.branch}] = true
	}
	if !ok || c.node != shard.Primary() || (verb == xa.Start && (r.err != nil || resumes.MatchString(r.statement))) {
		return
	}
	key := branchKey{shard.Name(), xid}
	if verb == xa.Start {
		c.branch, p.wrote[key] = xid, false
	} else if verb != xa.End && r.err == nil && c.branch == xid {
		c.branch = xa.XID{}
	}
	step := xa.Step{Shard: key.shard, XID: xid, Verb: verb, Sent: sent, Done: p.Clock(), Empty: verb != xa.Start && verb != xa.End && !p.wrote[key]}
	session.Record(&step, r.err)
	p.Record(step)
}
