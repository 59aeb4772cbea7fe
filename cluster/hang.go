package cluster

// This file tells a hung server from a slow one. No time limit is proof. A hang needs two witnesses that agree: a
// session that gets no answer and has no reason to wait, and a process that does no work meanwhile (idle.go).

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	// answerPatience is how long a statement or a new session may take before we look for a hang.
	answerPatience = 3 * time.Second
	// loadPatience is above the length of most rounds, which so see no session of ours among their clients.
	loadPatience = 5 * time.Second
	// startPatience is how long a server may take to start before we look for a hang.
	startPatience = 15 * time.Second
	// stopReplicaPatience is above the minute for which STOP REPLICA lets an applier finish its group.
	stopReplicaPatience = 70 * time.Second
)

var (
	errHung          = errors.New("it hung, and xachaos killed it")
	stopReplicaState = regexp.MustCompile(`(?i)^killing (slave|replica)`)
)

// CheckHang reports whether the server hangs: whether it answers nothing, or the statement of the session with this
// connection id neither ends nor waits for a lock that anyone may hold. An id of 0 stands for every session.
//
// A hang goes into the journal as a server-hung incident, with its evidence. The server is then killed, which ends
// every wait for it, and is not restarted. False means only that no hang is proven, so a caller may ask again.
// It is always false for a server that xachaos has paused or holds at a crash point, and for an external one.
// The answer comes at once if nothing looks stuck, and else within about 30 seconds.
func (n *Node) CheckHang(ctx context.Context, connID uint64) bool {
	i := n.current()
	if i == nil || n.remote != nil {
		return false
	}
	afterFlushing(func() error { return n.lookForHang(ctx, i, connID) })
	return i.hung.Load()
}

// lookForHang notes a hang if it can prove one. Its error says why the process is not proven idle.
func (n *Node) lookForHang(ctx context.Context, i *instance, connID uint64) error {
	if i.exited() || i.paused.Load() {
		return nil
	}

	began := time.Now()
	before := n.viewSessions(ctx)
	suspects := before.stuck(connID)
	if !before.silent && len(suspects) == 0 {
		return nil
	}

	// The second view is taken within the watch, which so sees a server that works hard to give it.
	views := make(chan sessionView, 1)
	watching, stopWatching := context.WithCancel(ctx)
	defer stopWatching()
	go func() {
		_ = poll.Sleep(watching, idleWindow-2*answerPatience) // if the watch has ended, nobody reads the view
		views <- n.viewSessions(watching)
	}()
	activity, err := n.proveIdle(watching, i)
	if err != nil {
		return err
	}
	during := <-views
	after := n.viewSessions(ctx)

	hang := xa.Hang{Activity: activity}
	if before.silent && during.silent && after.silent {
		n.noteHang(i, fmt.Sprintf("it is alive, and has answered no new session for %s", time.Since(began).Round(time.Second)), hang)
		return nil
	}
	for _, now := range after.stuck(connID) {
		sameStatement := func(then thread) bool {
			return then.id == now.id && then.statement == now.statement && then.state == now.state && now.age-then.age >= idleWindow-time.Second
		}
		if !slices.ContainsFunc(suspects, sameStatement) {
			continue
		}
		hang.Statement = xa.Printable(now.statement)
		hang.State = xa.Printable(now.state)
		hang.Processes = describeThreads(after.threads)
		hang.LockWaits = describeThreads(filterThreads(after.threads, thread.awaitsLock))
		n.noteHang(i, fmt.Sprintf("%s has not ended in %s, and waits for no lock that anyone holds", hang.Statement, now.age), hang)
		return nil
	}
	return nil
}

// checkStall is CheckHang for a server that starts or shuts down, and so owes nobody a session. what is the symptom.
func (n *Node) checkStall(ctx context.Context, i *instance, what string, resolved func() bool) bool {
	afterFlushing(func() error {
		activity, err := n.proveIdle(ctx, i)
		if err == nil && !resolved() && ctx.Err() == nil {
			n.noteHang(i, what, xa.Hang{Activity: activity})
		}
		return err
	})
	return i.hung.Load()
}

// noteHang records a hang and kills the server, unless the host may be to blame: a server waits for a full disk.
func (n *Node) noteHang(i *instance, what string, hang xa.Hang) {
	lines := n.logLines(i.logStart)
	if i.exited() || i.paused.Load() || len(matching(lines, hostTrouble)) > 0 || n.diskIsFull() {
		return
	}
	alreadyNoted := i.hung.Swap(true)
	if !alreadyNoted {
		n.cluster().noteIncident(xa.Incident{Kind: xa.ServerHung, Node: n.name, Exit: what, Log: causeLines(lines), Hang: &hang})
	}
	if err := n.kill(i); err != nil {
		n.cluster().noteGap(serversCheck, n.name, err)
	}
}

// WatchForHangs calls CheckHang on every server, every few seconds, until stop is called. It is for times
// when clients are at work that would wait long for a hung server. A short time passes without any check.
func (c *Cluster) WatchForHangs(ctx context.Context) (stop func()) {
	var stops []func()
	for _, n := range c.nodes() {
		stops = append(stops, watchForHang(ctx, loadPatience, func(ctx context.Context) bool { return n.CheckHang(ctx, 0) }))
	}
	return func() {
		for _, stop := range stops {
			stop()
		}
	}
}

// watchForHang calls check each time that patience has passed, until check reports a hang or stop is called.
func watchForHang(ctx context.Context, patience time.Duration, check func(context.Context) bool) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for poll.Sleep(ctx, patience) == nil {
			if check(ctx) {
				return
			}
		}
	}()
	return func() {
		cancel()
		<-done
	}
}

// sessionView is what a new session sees of the others. It is empty if the server refused to say.
type sessionView struct {
	answered bool
	// silent is set if the session or its process list did not come in time.
	silent  bool
	threads []thread
	// mayHavePrepared is set unless XA RECOVER is known to be empty.
	mayHavePrepared bool
}

func (n *Node) viewSessions(ctx context.Context) sessionView {
	limited, cancel := context.WithTimeout(ctx, answerPatience)
	defer cancel()
	timedOut := func() bool { return limited.Err() != nil && ctx.Err() == nil }

	s, err := dial(limited, n.adminConfig(), adminTimeout)
	if err != nil {
		return sessionView{silent: timedOut()}
	}
	defer s.Close()
	threads, err := processList(limited, s)
	if err != nil {
		return sessionView{silent: timedOut()}
	}
	view := sessionView{answered: true, threads: threads, mayHavePrepared: true}
	if !slices.ContainsFunc(threads, thread.overdue) {
		return view
	}

	// These two may hang with the rest. A refusal, though, would leave a lock wait unseen.
	err = addInnoDBLocks(limited, s, view.threads)
	if session.Code(err) != 0 {
		return sessionView{}
	}
	if err == nil {
		prepared, err := s.Prepared(limited)
		view.mayHavePrepared = err != nil || len(prepared) > 0
	}
	return view
}

func (t thread) overdue() bool {
	if stopReplicaState.MatchString(t.state) {
		return t.age >= stopReplicaPatience
	}
	return t.statement != "" && t.age >= answerPatience
}

// stuck returns the statements that are overdue and have no reason to wait. An id of 0 stands for every session.
func (v sessionView) stuck(connID uint64) []thread {
	// Others can queue behind these, on mutexes that no list shows.
	holdsUpOthers := func(t thread) bool {
		_, _, isXA := xa.ParseStatement(t.statement)
		return (t.statement != "" && t.awaitsOutside()) || ((t.replicates() || isXA) && t.awaitsLock())
	}
	if slices.ContainsFunc(v.threads, holdsUpOthers) {
		return nil
	}
	return filterThreads(v.threads, func(t thread) bool {
		asked := connID == 0 || t.id == connID
		waitsForHolder := t.awaitsLock() && v.mayHaveLockHolder(t)
		awaitsTurn := t.replicates() && t.rests()
		return asked && t.overdue() && !waitsForHolder && !awaitsTurn
	})
}

// mayHaveLockHolder reports whether anyone could hold the lock that a thread waits for. The servers name the
// holder of a metadata lock only in the performance schema, which is off.
func (v sessionView) mayHaveLockHolder(waiter thread) bool {
	return v.mayHavePrepared || slices.ContainsFunc(v.threads, func(t thread) bool { return t.id != waiter.id && t.command != "Daemon" })
}
