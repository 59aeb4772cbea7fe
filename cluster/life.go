package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	startLimit    = 2 * time.Minute
	shutdownLimit = time.Minute
	// clientGrace is how long clients stay on a server that is shutting down. MySQL 9 would wait 10 s for idle ones.
	clientGrace = time.Second
	// lowDisk is the free space below which a server's death is put down to the host.
	lowDisk = 32 << 20
)

// life is one process of a node.
type life struct {
	process
	logStart int64
	// excused is set while the server's death would be no news: during start-up,
	// once we have asked for it, and after a disk error on which it may abort.
	excused atomic.Bool
	// failed is set if the server did not come back. It is not tried again.
	failed atomic.Bool
	ended  chan struct{} // closed once its death is in the journal
}

func (l *life) over() bool {
	select {
	case <-l.Done():
		return true
	default:
		return false
	}
}

// failedByItself is false for a server that is only slow, and for one that an outsider or the kernel has ended.
func (l *life) failedByItself() bool {
	exit := l.Exit()
	outside := []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP}
	return l.over() && exit.Code != 0 && !exit.Unsupervised && !slices.Contains(outside, exit.Signal)
}

func (n *Node) current() *life {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.life
}

// Alive reports whether the server's process exists. If it died unasked, that is in the journal by then.
func (n *Node) Alive() bool {
	l := n.current()
	if l != nil && l.over() {
		<-l.ended
		return false
	}
	return l != nil
}

// Died is closed when the server's current process has exited.
func (n *Node) Died() <-chan struct{} { return n.current().ended }

func (n *Node) launch(ctx context.Context, trap *crashpoint.Trap, extra ...string) (*life, error) {
	l := &life{logStart: fileSize(n.logFile()), ended: make(chan struct{})}
	l.excused.Store(true)
	var err error
	l.process, err = n.server.backend.launch(ctx, launchSpec{
		clusterID: n.shard.cluster.id, node: n.name,
		args: append(n.args(), extra...), dir: n.dir, port: n.port.number, logFile: n.logFile(), trap: trap,
	})
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", n.server.Name, err)
	}
	n.mu.Lock()
	n.life = l
	n.mu.Unlock()
	go func() {
		defer close(l.ended)
		<-l.Done()
		n.shard.shutFor(n)
		if !l.excused.Load() {
			n.noteDeath(l, xa.ServerCrashed, l.Exit().String())
		}
	}()
	return l, nil
}

// noteDeath records an incident, or a gap if the host and not the server is to blame.
func (n *Node) noteDeath(l *life, kind xa.Kind, exit string) {
	c, lines := n.shard.cluster, n.logLines(l.logStart)
	if n.remote != nil {
		// From here, a crash looks like a broken network or an operator at work.
		c.noteGap("servers", n.name, fmt.Errorf("it went away unasked, or did not come back (%s): read its error log", kind))
		return
	}
	if !l.over() {
		c.noteGap("servers", n.name, fmt.Errorf("it is slow to start, or hangs (%s):%s", exit, quote(telling(lines))))
		return
	}
	if trouble := matching(lines, hostTrouble); len(trouble) > 0 || !l.failedByItself() || n.diskIsFull() {
		c.noteGap("servers", n.name, fmt.Errorf("the host, and not the server, seems to be the cause (%s):%s", exit, quote(telling(append(trouble, lines...)))))
		return
	}
	incident := xa.Incident{Kind: kind, Node: n.name, At: c.config.Clock(), Exit: exit, Log: telling(lines)}
	c.note(func(j *Journal) { j.Incidents = append(j.Incidents, incident) })
}

func (n *Node) diskIsFull() bool {
	var stat syscall.Statfs_t
	return syscall.Statfs(n.dir, &stat) == nil && stat.Bavail*uint64(stat.Bsize) < lowDisk
}

// boot starts the server and waits until it takes sessions. The life is nil only if no process started.
func (n *Node) boot(ctx context.Context, extra ...string) (*life, error) {
	l, err := n.launch(ctx, nil, extra...)
	if err != nil {
		return nil, err
	}
	var refusal error
	err = poll.Until(ctx, startLimit, func(ctx context.Context) (bool, error) {
		if l.over() {
			return false, errors.New(l.Exit().String())
		}
		refusal = n.Admin(ctx, func(*session.Session) error { return nil })
		return refusal == nil, nil
	})
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("no session after %s (%w)", startLimit, refusal)
	}
	if err != nil {
		return l, fmt.Errorf("%s did not start: %w:%s", n.server.Name, err, quote(telling(n.logLines(l.logStart))))
	}
	l.excused.Store(false)
	return l, nil
}

// Kill sends SIGKILL, if the server runs, and waits for it to be gone.
func (n *Node) Kill() error {
	l := n.current()
	if l == nil {
		return nil
	}
	if !l.over() {
		l.excused.Store(true)
	}
	n.shard.shutFor(n)
	if err := l.Signal(syscall.SIGKILL); err != nil && !errors.Is(err, os.ErrProcessDone) {
		n.reprieve(l)
		return fmt.Errorf("kill: %w", err)
	}
	<-l.ended
	return nil
}

// reprieve lets clients back in after a signal that did not arrive.
func (n *Node) reprieve(l *life) {
	if l.excused.Store(false); !l.over() && n == n.shard.Primary() {
		n.shard.reopen()
	}
}

// Shutdown stops the server cleanly. One that crashes on the way is an incident; one that hangs is killed.
func (n *Node) Shutdown(ctx context.Context) error {
	l := n.current()
	l.excused.Store(true)
	n.shard.shutFor(n)
	if err := l.Signal(syscall.SIGTERM); err != nil {
		n.reprieve(l)
		return fmt.Errorf("shut down: %w", err)
	}
	if n == n.shard.Primary() {
		defer time.AfterFunc(clientGrace, n.shard.dropClients).Stop()
	}
	limited, cancel := context.WithTimeout(ctx, shutdownLimit)
	defer cancel()
	select {
	case <-l.ended:
		if exit := l.Exit(); exit.Code != 0 {
			n.noteDeath(l, xa.ServerCrashed, exit.String()+" during a clean shutdown")
		}
		return nil
	case <-limited.Done():
		return errors.Join(fmt.Errorf("still running %s after SIGTERM", shutdownLimit), n.Kill())
	}
}

// Restart brings back a dead server, observes it, and only then lets clients or its applier in.
func (n *Node) Restart(ctx context.Context) error {
	previous := n.current()
	if !previous.over() {
		return nil // the kill did not arrive
	}
	<-previous.ended
	if previous.failed.Load() {
		return errors.New("it did not come back")
	}
	if n.remote != nil && !previous.excused.Load() {
		return errors.New("xachaos did not stop it, and will not start it")
	}
	n.shard.barFor(n)
	if l, err := n.boot(ctx); err != nil {
		if l != nil && ctx.Err() == nil {
			exit := "no session after " + startLimit.String()
			if l.over() {
				exit = l.Exit().String()
			}
			l.failed.Store(true)
			n.noteDeath(l, xa.RestartFailed, exit)
		}
		if n.remote != nil {
			previous.failed.Store(true) // its start command is not run twice
			return err
		}
		return errors.Join(err, n.Kill())
	}
	return n.rejoin(ctx)
}

func (n *Node) rejoin(ctx context.Context) error {
	members := n.shard.Members()
	var applier *xa.Applier
	if n != members[0] && n.remote != nil {
		return n.startReplication(ctx) // its applier may already run, so a snapshot would prove nothing
	} else if n != members[0] {
		applier = &xa.Applier{State: xa.Behind}
	}
	// Without the snapshot the round is inconclusive, but it can go on.
	if snapshot, err := n.observe(ctx, xa.Restarted, applier); err != nil {
		n.shard.cluster.noteGap("observation after restart", n.name, err)
	} else {
		n.record(snapshot)
	}
	if applier != nil {
		return n.startReplication(ctx)
	}
	n.shard.openGate()
	return each(members[1:], func(replica *Node) error { return replica.reconnect(ctx) })
}

// Pause stops the server's process until Resume.
func (n *Node) Pause() error { return n.current().Signal(syscall.SIGSTOP) }

// Resume undoes Pause.
func (n *Node) Resume() error { return n.current().Signal(syscall.SIGCONT) }
