package script

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
)

// goodbyeWait is how long a closed session may stay on its server before it is killed.
const goodbyeWait = 2 * time.Second

// lifeLock names a user lock that the session holds until its branch is rolled back or detached.
func (c *client) lifeLock() string { return fmt.Sprintf("'xachaos-session-%d'", c.session.ID) }

func (c *client) takeLifeLock(ctx context.Context) error {
	return c.session.Run(ctx, "DO GET_LOCK("+c.lifeLock()+", 0)")
}

// disconnect closes a session in the course of a case. c may be nil.
func (p *Player) disconnect(ctx context.Context, c *client) error {
	if c == nil || c.left {
		return nil
	}
	if w := p.watches[c.node]; w != nil {
		p.lookIfBehind(ctx, w)
	}
	err := c.disconnect(ctx)
	p.collect()
	if err != nil {
		return p.unlessCrashed(ctx, c.node, err)
	}
	p.watchLeaving(ctx, c)
	return nil
}

// disconnect closes a session, and waits until the server has let go of it.
func (c *client) disconnect(ctx context.Context) error {
	if c.left {
		return nil
	}
	defer c.hangUp()
	if c.serverDied() {
		return nil // its id may now be another's
	}
	return c.node.Admin(ctx, func(admin *session.Session) error { return c.leave(ctx, admin) })
}

// hangUp closes the connection, and reports whether a statement was still running.
func (c *client) hangUp() (wasBusy bool) {
	if c.left {
		return false
	}
	wasBusy = c.busy()
	if wasBusy {
		c.session.Abort()
		<-c.pending.done
	}
	c.session.Close()
	c.left = true
	return wasBusy
}

// leave is disconnect with an admin session at hand.
func (c *client) leave(ctx context.Context, admin *session.Session) error {
	// A KILL would make this another test, unless the server cannot hear the goodbye.
	wasBusy := c.hangUp()
	if !wasBusy && c.awaitGone(ctx, admin, goodbyeWait) == nil {
		return nil
	}

	if _, err := admin.Kill(ctx, c.session.ID); err != nil {
		return err
	}
	// A statement that waits for a lock ends at once, or not at all: MariaDB's DDL does not hear KILL while it waits for InnoDB.
	limit := stepLimit
	if wasBusy && c.pending.blocked {
		limit = goodbyeWait
	}
	err := c.awaitGone(ctx, admin, limit)
	c.stays = err != nil
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s still has session %s, %s after it was killed", c.node.Name(), c.name, limit)
	}
	return err
}

// awaitGone needs two signs. MySQL 8 forgets a session's id before it deals with the
// branch, and older servers free the lock before InnoDB has given the branch up.
func (c *client) awaitGone(ctx context.Context, admin *session.Session, limit time.Duration) error {
	return poll.Until(ctx, limit, func(context.Context) (bool, error) {
		// Not the poll's context: its end would break the admin session.
		free, err := admin.Int(ctx, "SELECT IS_FREE_LOCK("+c.lifeLock()+")")
		if err != nil || free == 0 {
			return false, err
		}
		_, err = admin.Exec(ctx, fmt.Sprintf("KILL QUERY %d", c.session.ID))
		if session.Code(err) != 0 {
			return true, nil
		}
		return false, err
	})
}
