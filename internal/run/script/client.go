package script

import (
	"context"
	"fmt"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/script/writeset"
	"github.com/xachaos/xachaos/internal/scenario"
)

const (
	// briefWait is for a statement that may or may not get past a held thread.
	briefWait = time.Second
	stepLimit = 20 * time.Second
	// clientTimeout is how long the session of a user with grants waits for an answer, like any other.
	clientTimeout = 30 * time.Second
)

// The server's error numbers that a script must tell apart.
const (
	codeDatabaseDenied   = 1044
	codeUnknownDatabase  = 1049
	codeSyntax           = 1064
	codeQueryKilled      = 1317
	codeConnectionKilled = 1927
	codeNoSuchUser       = 1396
	codeUnsafeStatement  = 1592
)

// client is a named session.
type client struct {
	name    string
	node    *cluster.Node
	session *session.Session
	died    <-chan struct{} // closed with the server that the session is on
	left    bool            // the connection is closed
	stays   bool            // yet the server has not let go of it
	pending *reply          // its last statement

	// self owns what the session writes outside a branch.
	self writeset.Owner
	// branch is the one that it has started, until that is prepared or finished.
	branch *branch
	// locksTables is set once it has asked for table or global locks.
	locksTables bool
}

// owner returns whom the session's next write belongs to.
func (c *client) owner() writeset.Owner {
	if c.branch != nil {
		return c.branch.owner
	}
	return c.self
}

func (c *client) serverDied() bool { return isClosed(c.died) }
func (c *client) ended() bool      { return c.session.Broken() || c.serverDied() }
func (c *client) busy() bool       { return c.pending != nil && !c.pending.answered() }

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

// connect returns a step's session, idle, and opens it anew if it has ended.
func (p *Player) connect(ctx context.Context, step scenario.Step) (*client, error) {
	name := step.SessionName()
	c := p.clients[name]
	if c == nil {
		return p.open(ctx, name)
	}
	if c.busy() && !c.pending.answersWithin(stepLimit) {
		return nil, p.unanswered(ctx, c.pending)
	}
	p.collect()
	if !c.ended() {
		return c, nil
	}
	c.session.Close()
	return p.open(ctx, name)
}

func (p *Player) open(ctx context.Context, name string) (*client, error) {
	node := p.node(scenario.Step{Session: name})
	c := &client{name: name, node: node, died: node.Died(), self: p.newOwner()}
	s, err := p.dial(ctx, node, name)
	if err != nil {
		return nil, p.unlessCrashed(ctx, node, fmt.Errorf("connect to %s: %w", node.Name(), err))
	}
	c.session = s
	p.clients[name] = c

	// A session may lack the privilege, or the script may have dropped the database.
	_, err = s.Exec(ctx, "USE "+Database)
	code := session.Code(err)
	if err != nil && code != codeDatabaseDenied && code != codeUnknownDatabase {
		return nil, fmt.Errorf("USE %s: %w", Database, err)
	}
	return c, c.takeLifeLock(ctx)
}

// dial logs in as the session's own user if it has one.
func (p *Player) dial(ctx context.Context, node *cluster.Node, name string) (*session.Session, error) {
	if _, hasUser := p.Scenario.Grants[name]; !hasUser {
		return node.Dial(ctx)
	}
	config := node.ClientConfig()
	config.User = name
	config.Passwd = p.Password
	config.Timeout = clientTimeout
	config.ReadTimeout = clientTimeout
	config.WriteTimeout = clientTimeout
	return session.Dial(ctx, config)
}

func (p *Player) newOwner() writeset.Owner {
	p.owners++
	return p.owners
}

// unlessCrashed returns errStop in place of an error that the node's death explains, since that is a finding.
func (p *Player) unlessCrashed(ctx context.Context, node *cluster.Node, err error) error {
	if session.Code(err) != 0 || p.disturbed(node) {
		return err
	}
	node.Shard().AwaitCrashes(ctx)
	if !node.Alive() && !p.diskFailed {
		return errStop
	}
	return err
}

// unanswered ends the case at a statement that has run for stepLimit.
func (p *Player) unanswered(ctx context.Context, r *reply) error {
	if r.client.node.CheckHang(ctx, r.client.session.ID) {
		return errStop
	}
	return fmt.Errorf("session %s has no answer to %s after %s", r.client.name, brief(r.statement), stepLimit)
}
