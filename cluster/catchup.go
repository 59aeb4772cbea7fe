package cluster

import (
	"cmp"
	"context"
	"fmt"
	"slices"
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
	// A replica is probed once it has stood still for probeAfter. probeEvery is above
	// the 0.1 s of quiet that InnoDB needs to refresh its transaction table.
	probeAfter = 30 * time.Millisecond
	probeEvery = 120 * time.Millisecond
	// So many probes in a row must agree, with no progress between them, if the process is known to rest and if it is not.
	quickProbes = 2
	slowProbes  = 8
)

// CatchUp waits until the replica n has applied all that primary has logged, or is proven stuck.
// It returns Behind, with the reason, for one that is stopped with no error, is held up by a session, or stands still for long.
func (n *Node) CatchUp(ctx context.Context, primary *Node) (applier xa.Applier, err error) {
	goal, err := primary.loggedSoFar(ctx)
	if err != nil {
		return applier, fmt.Errorf("ask %s for its position: %w", primary.name, err)
	}
	err = n.Admin(ctx, func(s *Session) error {
		watch := applierWatch{node: n, session: s, goal: goal, lastProgress: time.Now()}
		return poll.For(ctx, n.name+" to catch up with "+primary.name, catchUpLimit, func(ctx context.Context) (bool, error) {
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
	// applied and received are places in the upstream's binlog, and written one in the replica's own. A change in any is progress.
	applied, received, written xa.Position
	lastProgress               time.Time
	lastProbe                  time.Time

	// blockage and halt are what the last probe saw.
	blockage       *blockage
	halt           string
	agreeingProbes int
	// alwaysWorking has the server's threads that were at work in each of the agreeing probes.
	alwaysWorking []int
	activityKnown bool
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
		w.applier.Receiver = failed != status.Applier
		if coordinatorError.MatchString(failed.Error) {
			w.applier.Error = cmp.Or(workerError(ctx, w.session, failed.Code), failed.Error)
		}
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
	if time.Since(w.lastProgress) < probeAfter || time.Since(w.lastProbe) < probeEvery {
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
	if status.Applied == w.applied && status.Received == w.received && written == w.written {
		return nil
	}
	w.applied = status.Applied
	w.received = status.Received
	w.written = written
	w.lastProgress = time.Now()
	w.agreeingProbes = 0
	return nil
}

// probe finds out why a replica stands still, and reports whether to give up on it.
func (w *applierWatch) probe(ctx context.Context, status session.ReplicaStatus) (done bool, err error) {
	blockage, err := w.node.findBlockage(ctx, w.session)
	if err != nil {
		return false, err
	}
	halt := w.haltOf(status)
	w.countProbe(ctx, (blockage != nil && blockage.sameAs(w.blockage)) || (halt != "" && halt == w.halt))
	w.blockage = blockage
	w.halt = halt

	stalled := time.Since(w.lastProgress) > stallLimit
	switch {
	case blockage != nil && ((blockage.lasting && w.confirmed()) || (blockage.holder != nil && stalled)):
		return true, w.describeBlockage(ctx, blockage)
	case halt != "" && w.confirmed():
		w.applier.Receiver = status.Applier.Running != session.No
		w.applier.Error = halt
		return true, nil
	case stalled && w.node.CheckHang(ctx, 0):
		return false, errHung
	case stalled:
		w.applier.Error = fmt.Sprintf("no progress for %s; receiver: %s, applier: %s (%s)",
			stallLimit, status.Receiver.Running, status.Applier.Running, status.ApplierState)
		return true, nil
	default:
		return false, nil
	}
}

// haltOf says which thread has stopped without a failure, as after STOP REPLICA, and so keeps
// the replica from its goal. It is empty if none has, and on a server whose owner may start it again.
func (w *applierWatch) haltOf(status session.ReplicaStatus) string {
	switch {
	case w.node.remote != nil:
		return ""
	case status.Applier.Running == session.No:
		return "its applier is stopped, with no error"
	case status.Receiver.Running != session.No || status.Applied.Compare(status.Received) < 0:
		return ""
	case outOfRetries(status.Receiver):
		return "its receiver has given up connecting: " + status.Receiver.Error
	default:
		return "its receiver is stopped, with no error"
	}
}

// countProbe counts the probes in a row that agree, and keeps the threads that were at work in each of them.
func (w *applierWatch) countProbe(ctx context.Context, agrees bool) {
	w.lastProbe = time.Now()
	activity, err := w.node.current().activity(ctx)
	if !agrees || w.agreeingProbes == 0 {
		w.agreeingProbes = 1
		w.alwaysWorking = activity.Working
		w.activityKnown = err == nil && !activity.Traced
		return
	}
	w.agreeingProbes++
	w.alwaysWorking = slices.DeleteFunc(w.alwaysWorking, func(id int) bool { return !slices.Contains(activity.Working, id) })
	if err != nil || activity.Traced {
		w.activityKnown = false
	}
}

// confirmed reports whether what the probes see will last. A thread that has been woken, and has not yet got a
// processor, still looks idle in the process list. Only the kernel can rule that out quickly.
func (w *applierWatch) confirmed() bool {
	if w.activityKnown && len(w.alwaysWorking) == 0 {
		return w.agreeingProbes >= quickProbes
	}
	return w.agreeingProbes >= slowProbes
}

func (w *applierWatch) describeBlockage(ctx context.Context, b *blockage) error {
	kind, lock, err := describeLock(ctx, w.session, b.waiter)
	if err != nil {
		return err
	}
	if b.holder != nil {
		w.applier.Error = fmt.Sprintf("its applier waits for %s, which session %d on the replica may hold", lock, b.holder.id)
		return nil
	}
	w.applier.State = xa.Blocked
	w.applier.Lock = kind
	w.applier.Error = fmt.Sprintf("it waits for %s, no session can hold that, and no other applier thread can go on", lock)
	return nil
}
