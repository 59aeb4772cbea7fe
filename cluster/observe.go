package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	observeAttempts = 5
	idleLimit       = 20 * time.Second
	// quietPeriod is how long a server must not change, where we cannot know that nothing is at work on it.
	quietPeriod = 300 * time.Millisecond
)

// Settle waits until each replica has caught up or is proven stuck, and puts a
// snapshot of every member into the journal. Nothing may be writing to the shard.
func (s *Shard) Settle(ctx context.Context, stage xa.Stage) {
	primary := s.Primary()
	snapshot, err := primary.observe(ctx, stage, nil)
	primary.noteSettled(ctx, stage, snapshot, err)
}

// noteSettled records a node's snapshot, or why there is none. With one, it goes on to the nodes that follow this one.
func (n *Node) noteSettled(ctx context.Context, stage xa.Stage, snapshot xa.Snapshot, failure error) {
	if failure != nil {
		n.cluster().noteGap(string(stage)+" observation", n.name, failure)
		return
	}
	n.cluster().noteSnapshot(snapshot)

	var replicas sync.WaitGroup
	for _, replica := range n.downstream() {
		replicas.Go(func() {
			theirs, err := replica.observeCaughtUp(ctx, snapshot)
			replica.noteSettled(ctx, stage, theirs, err)
		})
	}
	replicas.Wait()
}

// observeCaughtUp takes a replica's snapshot, once it has caught up or is stuck.
func (n *Node) observeCaughtUp(ctx context.Context, upstream xa.Snapshot) (xa.Snapshot, error) {
	applier, err := n.CatchUp(ctx, n.Upstream())
	if err != nil {
		return xa.Snapshot{}, err
	}
	upstreamLags := upstream.Applier != nil && upstream.Applier.State != xa.CaughtUp
	if upstreamLags && applier.State == xa.CaughtUp {
		// It has all that its upstream logged, but that is only a part of what the primary did.
		applier.State = xa.Behind
		applier.Error = "it follows " + upstream.Node + ", which has not caught up"
	}
	snapshot, err := n.observe(ctx, upstream.Stage, &applier)
	if err != nil {
		return xa.Snapshot{}, err
	}
	if applier.State != xa.CaughtUp || sameData(snapshot, upstream) || n.remote != nil {
		return snapshot, nil
	}

	// A GTID counts as executed a moment before the engine shows its effect.
	// Stopping the applier waits for that moment to pass.
	if err := n.run(ctx, "STOP SLAVE SQL_THREAD"); err != nil {
		return xa.Snapshot{}, err
	}
	snapshot, observeErr := n.observe(ctx, upstream.Stage, &applier)
	startErr := n.run(ctx, "START SLAVE SQL_THREAD")
	return snapshot, errors.Join(observeErr, startErr)
}

// observe takes a snapshot, and proves that nothing of ours changed meanwhile. applier is nil on a primary.
func (n *Node) observe(ctx context.Context, stage xa.Stage, applier *xa.Applier) (snapshot xa.Snapshot, err error) {
	err = n.lend(ctx, snapshotUse, func(s *Session) error {
		if applier == nil && stage == xa.Final {
			if err := n.awaitIdle(ctx, s); err != nil {
				return err
			}
		}
		for range observeAttempts {
			var err error
			snapshot, err = n.readSnapshot(ctx, s, stage, applier)
			if err != nil || !dataIsEvidence(applier, stage) {
				return err
			}
			unchanged, err := n.unchangedSince(ctx, s, &snapshot)
			if err != nil || unchanged {
				return err
			}
		}
		return errors.New("something keeps writing to it")
	})
	return snapshot, err
}

// awaitIdle waits for the statements that clients gave up on. One that is between binlog and engine would look like a bug.
func (n *Node) awaitIdle(ctx context.Context, s *Session) error {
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

func (n *Node) readSnapshot(ctx context.Context, s *Session, stage xa.Stage, applier *xa.Applier) (xa.Snapshot, error) {
	end, err := n.binlogEnd(ctx, s)
	if err != nil {
		return xa.Snapshot{}, err
	}
	prepared, err := n.prepared(ctx, s)
	if err != nil {
		return xa.Snapshot{}, err
	}
	snapshot := xa.Snapshot{Node: n.name, Stage: stage, Applier: applier, BinlogEnd: end, Prepared: prepared}
	if dataIsEvidence(applier, stage) {
		err = n.config().Inspect(ctx, s, &snapshot)
	}
	return snapshot, err
}

// dataIsEvidence is false for a running replica that has not caught up: its tables may be from any moment of its upstream's past.
func dataIsEvidence(applier *xa.Applier, stage xa.Stage) bool {
	return applier == nil || applier.State == xa.CaughtUp || stage == xa.Restarted
}

// prepared returns the run's branches in XA RECOVER.
func (n *Node) prepared(ctx context.Context, s *Session) ([]xa.XID, error) {
	xids, err := s.Prepared(ctx)
	owns := n.config().Owns
	if err != nil || owns == nil {
		return xids, err
	}
	ours := []xa.XID{}
	for _, xid := range xids {
		if owns(xid) {
			ours = append(ours, xid)
		}
	}
	return ours, nil
}

// InDoubt counts the run's branches that the node lists as prepared.
func (n *Node) InDoubt(ctx context.Context) (count int, err error) {
	err = n.Admin(ctx, func(s *Session) error {
		xids, err := n.prepared(ctx, s)
		count = len(xids)
		return err
	})
	return count, err
}

// unchangedSince reports whether the server still is as the snapshot says.
func (n *Node) unchangedSince(ctx context.Context, s *Session, snapshot *xa.Snapshot) (bool, error) {
	externalReplica := n.remote != nil && snapshot.Applier != nil
	switch {
	case n.config().Proxied || externalReplica:
		// A proxy, or an applier that we may not stop, can be between binlog and engine.
		return n.unchangedAfterPause(ctx, s, snapshot)
	case n.remote != nil:
		// Our own clients have ended, and other people's traffic does not touch our data.
		return true, nil
	default:
		end, err := n.binlogEnd(ctx, s)
		return end == snapshot.BinlogEnd, err
	}
}

// unchangedAfterPause reads the data a second time. It moves the snapshot's BinlogEnd to the middle
// between the two reads: if they agree, no statement of ours was at work around that moment.
func (n *Node) unchangedAfterPause(ctx context.Context, s *Session, snapshot *xa.Snapshot) (bool, error) {
	if err := poll.Sleep(ctx, quietPeriod/2); err != nil {
		return false, err
	}
	end, err := n.binlogEnd(ctx, s)
	if err != nil {
		return false, err
	}
	snapshot.BinlogEnd = end
	if err := poll.Sleep(ctx, quietPeriod/2); err != nil {
		return false, err
	}
	again, err := n.readSnapshot(ctx, s, snapshot.Stage, snapshot.Applier)
	return sameData(again, *snapshot), err
}

func sameData(a, b xa.Snapshot) bool {
	sameRows := func(x, y xa.Table) bool { return slices.EqualFunc(x.Rows, y.Rows, slices.Equal) }
	return slices.Equal(a.Prepared, b.Prepared) &&
		slices.Equal(a.Accounts, b.Accounts) &&
		slices.Equal(a.Ledger, b.Ledger) &&
		slices.EqualFunc(a.Tables, b.Tables, sameRows)
}
