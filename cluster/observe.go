package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	observeAttempts = 5
	idleLimit       = 20 * time.Second
	// stillness is how long a server must not change, where we cannot know that nothing is at work on it.
	stillness = 300 * time.Millisecond
)

// observe takes a snapshot, and proves that nothing of ours changed meanwhile.
func (n *Node) observe(ctx context.Context, stage xa.Stage, applier *xa.Applier) (snapshot xa.Snapshot, err error) {
	err = n.Admin(ctx, func(s *session.Session) error {
		if applier == nil && stage == xa.Final {
			if err := n.awaitIdle(ctx, s); err != nil {
				return err
			}
		}
		for range observeAttempts {
			if snapshot, err = n.look(ctx, s, stage, applier); err != nil || !readable(applier, stage) {
				return err
			}
			if still, err := n.stillAs(ctx, s, &snapshot); still || err != nil {
				return err
			}
		}
		return errors.New("something keeps writing to it")
	})
	return snapshot, err
}

// awaitIdle waits for the statements that clients gave up on. One that is between binlog and engine would look like a bug.
func (n *Node) awaitIdle(ctx context.Context, s *session.Session) error {
	query := "SELECT COUNT(*) FROM information_schema.processlist WHERE info REGEXP '^(XA (PREPARE|COMMIT|ROLLBACK)|COMMIT)'"
	if n.remote != nil {
		query += " AND db = '" + user + "'"
	}
	err := poll.Until(ctx, idleLimit, func(ctx context.Context) (bool, error) {
		running, err := s.Int(ctx, query)
		return running == 0, err
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("a prepare, commit or rollback is still running after %s", idleLimit)
	}
	return err
}

func (n *Node) look(ctx context.Context, s *session.Session, stage xa.Stage, applier *xa.Applier) (snapshot xa.Snapshot, err error) {
	snapshot = xa.Snapshot{Node: n.name, Stage: stage, Applier: applier}
	if snapshot.BinlogEnd, err = n.binlogEnd(ctx, s); err != nil {
		return snapshot, err
	}
	if snapshot.Prepared, err = n.prepared(ctx, s); err != nil || !readable(applier, stage) {
		return snapshot, err
	}
	return snapshot, n.config().Inspect(ctx, s, &snapshot)
}

func (n *Node) prepared(ctx context.Context, s *session.Session) ([]xa.XID, error) {
	xids, err := s.Prepared(ctx)
	if owns := n.config().Owns; owns != nil {
		xids = slices.DeleteFunc(xids, func(xid xa.XID) bool { return !owns(xid) })
	}
	return xids, err
}

// InDoubt counts the run's branches that the node lists as prepared.
func (n *Node) InDoubt(ctx context.Context) (count int, err error) {
	err = n.Admin(ctx, func(s *session.Session) error {
		xids, err := n.prepared(ctx, s)
		count = len(xids)
		return err
	})
	return count, err
}

// stillAs reports whether the server still is as the snapshot says. On our own
// servers the binlog's end tells. Other people's traffic moves that, and a
// proxy may be between binlog and engine, so there it takes a second look.
func (n *Node) stillAs(ctx context.Context, s *session.Session, snapshot *xa.Snapshot) (bool, error) {
	if !n.config().Proxied && (n.remote == nil || snapshot.Applier == nil) {
		end, err := n.binlogEnd(ctx, s)
		return end == snapshot.BinlogEnd || n.remote != nil, err
	}
	err := poll.Sleep(ctx, stillness/2)
	if err == nil {
		snapshot.BinlogEnd, err = n.binlogEnd(ctx, s)
	}
	if err := cmp.Or(err, poll.Sleep(ctx, stillness/2)); err != nil {
		return false, err
	}
	again, err := n.look(ctx, s, snapshot.Stage, snapshot.Applier)
	return sameData(again, *snapshot), err
}

// readable is false for a replica that stands anywhere in its primary's past, where its data proves nothing.
func readable(applier *xa.Applier, stage xa.Stage) bool {
	return applier == nil || applier.State == xa.CaughtUp || stage == xa.Restarted
}

func (n *Node) record(snapshot xa.Snapshot) {
	n.shard.cluster.note(func(j *Journal) {
		snapshot.At = n.config().Clock()
		j.Snapshots = append(j.Snapshots, snapshot)
	})
}

func (n *Node) binlogEnd(ctx context.Context, s *session.Session) (xa.Position, error) {
	result, err := s.Query(ctx, n.server.dialect.BinlogStatus)
	if err != nil {
		return xa.Position{}, fmt.Errorf("%s: %w", n.server.dialect.BinlogStatus, err)
	}
	if len(result.Rows) == 0 {
		return xa.Position{}, errors.New("its binlog is off")
	}
	offset, err := strconv.ParseInt(result.Rows[0][1], 10, 64)
	return xa.Position{File: result.Rows[0][0], Offset: offset}, err
}

// Settle waits until each replica has caught up or is proven stuck, and puts a
// snapshot of every member into the journal. Nothing may be writing to the shard.
func (s *Shard) Settle(ctx context.Context, stage xa.Stage) {
	members := s.Members()
	primary, err := members[0].observe(ctx, stage, nil)
	if err != nil {
		s.cluster.noteGap(string(stage)+" observation", members[0].name, err)
		return
	}
	members[0].record(primary)
	_ = each(members[1:], func(replica *Node) error {
		if snapshot, err := replica.settle(ctx, members[0], primary); err != nil {
			s.cluster.noteGap(string(stage)+" observation", replica.name, err)
		} else {
			replica.record(snapshot)
		}
		return nil
	})
}

func (n *Node) settle(ctx context.Context, primary *Node, want xa.Snapshot) (xa.Snapshot, error) {
	applier, err := n.CatchUp(ctx, primary)
	if err != nil {
		return xa.Snapshot{}, err
	}
	snapshot, err := n.observe(ctx, want.Stage, &applier)
	if err != nil || applier.State != xa.CaughtUp || sameData(snapshot, want) || n.remote != nil {
		return snapshot, err
	}
	// A GTID counts as executed a moment before the engine shows its effect.
	// Stopping the applier waits for that moment to pass.
	if err := n.run(ctx, "STOP SLAVE SQL_THREAD"); err != nil {
		return xa.Snapshot{}, err
	}
	snapshot, err = n.observe(ctx, want.Stage, &applier)
	return snapshot, errors.Join(err, n.run(ctx, "START SLAVE SQL_THREAD"))
}

func sameData(a, b xa.Snapshot) bool {
	return slices.Equal(a.Prepared, b.Prepared) && slices.Equal(a.Accounts, b.Accounts) && slices.Equal(a.Ledger, b.Ledger) &&
		slices.EqualFunc(a.Tables, b.Tables, func(x, y xa.Table) bool { return slices.EqualFunc(x.Rows, y.Rows, slices.Equal) })
}
