package cluster

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	// catchUpLimit bounds the wait for a replica that keeps moving, and stallLimit for one that does not.
	catchUpLimit = 10 * time.Minute
	stallLimit   = 40 * time.Second
	// lockProbeEvery is above the 0.1 s of quiet that InnoDB needs to refresh its transaction table.
	lockProbeEvery = 150 * time.Millisecond
	// lockProbes in a row must find an applier blocked, with no progress between them.
	lockProbes = 6
)

// CatchUp waits until the replica n has applied all that primary has logged, or is proven stuck.
func (n *Node) CatchUp(ctx context.Context, primary *Node) (applier xa.Applier, err error) {
	goal, err := primary.loggedSoFar(ctx)
	if err != nil {
		return applier, fmt.Errorf("ask %s for its position: %w", primary.name, err)
	}
	err = n.Admin(ctx, func(s *Session) error {
		watch := applierWatch{node: n, session: s, goal: goal, lastProgress: time.Now(), lastProbe: time.Now()}
		return poll.Until(ctx, catchUpLimit, func(ctx context.Context) (bool, error) {
			done, err := watch.check(ctx)
			applier = watch.applier
			return done, err
		})
	})
	return applier, err
}

// logged is how far a server has written its binlog: a position where replicas go by those, and else a GTID set.
type logged struct {
	position xa.Position
	gtids    string
}

func (n *Node) loggedSoFar(ctx context.Context) (end logged, err error) {
	err = n.Admin(ctx, func(s *Session) error {
		var err error
		if n.config().FilePositions {
			end.position, err = n.binlogEnd(ctx, s)
		} else {
			end.gtids, err = s.Value(ctx, n.server.dialect.GTID.Executed)
		}
		return err
	})
	return end, err
}

// applierWatch follows a replica towards a goal, and tells slow from stuck.
type applierWatch struct {
	node    *Node
	session *Session
	goal    logged

	applier xa.Applier // as last seen
	// applied is a place in the upstream's binlog, and written one in the replica's own. A change in either is progress.
	applied, written xa.Position
	lastProgress     time.Time
	lastProbe        time.Time
	blockedProbes    int
}

// check looks at the replica once, and reports whether there is nothing more to wait for.
func (w *applierWatch) check(ctx context.Context) (done bool, err error) {
	status, err := w.node.replicaStatus(ctx, w.session)
	if err != nil {
		return false, err
	}
	w.applier = xa.Applier{State: xa.Behind, Position: status.Applied}
	if failed := failure(status); failed.Code != 0 {
		w.applier = xa.Applier{State: xa.Stopped, Position: status.Applied, Code: failed.Code, Error: failed.Error}
		return true, nil
	}

	reached, err := w.reachedGoal(ctx, status)
	if err != nil {
		return false, err
	}
	if reached {
		w.applier.State = xa.CaughtUp
		return true, nil
	}

	if err := w.noteProgress(ctx, status); err != nil {
		return false, err
	}
	if time.Since(w.lastProbe) < lockProbeEvery {
		return false, nil
	}
	return w.probe(ctx, status)
}

func (w *applierWatch) reachedGoal(ctx context.Context, status session.ReplicaStatus) (bool, error) {
	if w.node.config().FilePositions {
		return status.Applied.Compare(w.goal.position) >= 0, nil
	}
	applied, err := w.node.hasApplied(ctx, w.session, w.goal.gtids)
	// A replica that is ahead of its upstream has every GTID too, and is refused when it connects.
	return applied && status.Receiver.Running == session.Yes, err
}

func (n *Node) hasApplied(ctx context.Context, s *Session, gtids string) (bool, error) {
	query := strings.Replace(n.server.dialect.GTID.Reached, "{set}", "'"+gtids+"'", 1)
	reached, err := s.Int(ctx, query)
	return reached == 1, err
}

func (w *applierWatch) noteProgress(ctx context.Context, status session.ReplicaStatus) error {
	written, err := w.node.binlogEnd(ctx, w.session)
	if err != nil {
		return err
	}
	if status.Applied == w.applied && written == w.written {
		return nil
	}
	w.applied = status.Applied
	w.written = written
	w.lastProgress = time.Now()
	w.lastProbe = time.Now()
	w.blockedProbes = 0
	return nil
}

// probe finds out why a replica stands still, and reports whether to give up on it.
func (w *applierWatch) probe(ctx context.Context, status session.ReplicaStatus) (done bool, err error) {
	blocked, err := w.node.blockedForGood(ctx, w.session)
	if err != nil {
		return false, err
	}
	w.lastProbe = time.Now()
	if blocked {
		w.blockedProbes++
	} else {
		w.blockedProbes = 0
	}

	switch {
	case w.blockedProbes == lockProbes:
		w.applier.State = xa.Blocked
		w.applier.Error = "it waits for a lock, and no other applier thread can go on"
		return true, nil
	case time.Since(w.lastProgress) > stallLimit:
		w.applier.Error = fmt.Sprintf("no progress for %s; receiver: %s, applier: %s (%s)",
			stallLimit, status.Receiver.Running, status.Applier.Running, status.ApplierState)
		return true, nil
	default:
		return false, nil
	}
}

// blockedForGood reports whether some applier thread waits for a row lock while
// every other is idle. If a prepared branch holds that lock, nothing can release it.
func (n *Node) blockedForGood(ctx context.Context, s *Session) (bool, error) {
	rows, err := s.Ints(ctx, `
		SELECT COALESCE(SUM(t.trx_id IS NOT NULL), 0),
		       COALESCE(SUM(t.trx_id IS NULL AND LOWER(p.state) NOT LIKE '%waiting for%' AND LOWER(p.state) NOT LIKE '%has read all%'), 0)
		FROM information_schema.processlist p
		LEFT JOIN information_schema.innodb_trx t ON t.trx_mysql_thread_id = p.id AND t.trx_state = 'LOCK WAIT'
		WHERE p.user = 'system user' AND p.command <> 'Daemon'`)
	if err != nil {
		return false, err
	}
	waiting, busy := rows[0][0], rows[0][1]
	if waiting == 0 || busy > 0 {
		return false, nil
	}

	// Any other session may hold the lock just as well, and let go of it.
	others, err := s.Int(ctx, `
		SELECT COUNT(*) FROM information_schema.innodb_trx t JOIN information_schema.processlist p ON t.trx_mysql_thread_id = p.id
		WHERE p.user <> 'system user' AND t.trx_lock_structs > 0`)
	if err != nil || others > 0 {
		return false, err
	}
	prepared, err := n.prepared(ctx, s)
	return len(prepared) > 0, err
}
