package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/xachaos/xachaos/xa"
)

const (
	shutdownLimit = time.Minute
	// clientGrace is how long clients stay on a server that is shutting down. MySQL 9 would wait 10 s for idle ones.
	clientGrace = time.Second
)

// Kill sends SIGKILL, if the server runs, and waits for it to be gone.
func (n *Node) Kill() error { return n.kill(n.current()) }

func (n *Node) kill(current *instance) error {
	if current == nil {
		return nil
	}
	if !current.exited() {
		current.exitExpected.Store(true)
	}
	n.shard.shutGateFor(n)
	err := current.Signal(syscall.SIGKILL)
	if err != nil && !errors.Is(err, os.ErrProcessDone) {
		n.cancelStop(current)
		return fmt.Errorf("kill: %w", err)
	}
	<-current.exitNoted
	return nil
}

// cancelStop lets clients back in after a signal that did not arrive.
func (n *Node) cancelStop(i *instance) {
	i.exitExpected.Store(false)
	if !i.exited() && n.Role() == xa.Primary {
		n.shard.openGate()
	}
}

// Shutdown stops the server cleanly. One that crashes or hangs on the way is an incident; one that is too slow is killed.
func (n *Node) Shutdown(ctx context.Context) error {
	current := n.current()
	n.stopEventScheduler(ctx)
	current.exitExpected.Store(true)
	n.shard.shutGateFor(n)
	if err := current.Signal(syscall.SIGTERM); err != nil {
		n.cancelStop(current)
		return fmt.Errorf("shut down: %w", err)
	}
	current.closePools()
	dropping := time.AfterFunc(clientGrace, func() { n.dropClients(current) })
	defer dropping.Stop()

	limited, cancel := context.WithTimeout(ctx, shutdownLimit)
	defer cancel()
	select {
	case <-current.exitNoted:
		if current.hung.Load() {
			return errHung
		}
		if exit := current.Exit(); exit.Code != 0 {
			n.noteDeath(current, xa.ServerCrashed, exit.String()+" during a clean shutdown")
		}
		return nil
	case <-limited.Done():
		overdue := fmt.Sprintf("it is still running %s after SIGTERM", shutdownLimit)
		if n.checkStall(ctx, current, overdue, current.exited) {
			return errHung
		}
		return errors.Join(errors.New(overdue), n.Kill())
	}
}

// stopEventScheduler saves 8 seconds: MySQL waits that long for the scheduler's thread to end, before it tells it to.
func (n *Node) stopEventScheduler(ctx context.Context) {
	if n.remote != nil || n.server.Product != "mysql" {
		return
	}
	limited, cancel := context.WithTimeout(ctx, clientGrace)
	defer cancel()
	_ = n.run(limited, "SET GLOBAL event_scheduler = OFF") // without it, the shutdown is only slower
}

// Restart brings back a dead server, observes it, and only then lets clients or its applier in.
func (n *Node) Restart(ctx context.Context) error {
	previous := n.current()
	if !previous.exited() {
		return nil // the kill did not arrive
	}
	<-previous.exitNoted
	if previous.hung.Load() {
		return errHung
	}
	if previous.startFailed.Load() {
		return errors.New("it did not come back")
	}
	if n.remote != nil && !previous.exitExpected.Load() {
		return errors.New("xachaos did not stop it, and will not start it")
	}

	n.shard.cutProxyFor(n)
	started, err := n.start(ctx)
	if err == nil {
		return n.rejoin(ctx)
	}

	if started != nil && ctx.Err() == nil && !started.hung.Load() {
		n.noteFailedStart(started)
	}
	if n.remote != nil {
		previous.startFailed.Store(true) // its start command is not run twice
		return err
	}
	return errors.Join(err, n.Kill())
}

func (n *Node) noteFailedStart(i *instance) {
	exit := "no session after " + startLimit.String()
	if i.exited() {
		exit = i.Exit().String()
	}
	i.startFailed.Store(true)
	n.noteDeath(i, xa.RestartFailed, exit)
}

// rejoin observes a server that has just started or been promoted, and then puts it to work.
func (n *Node) rejoin(ctx context.Context) error {
	if n.Role() == xa.Primary {
		n.noteRestarted(ctx, nil)
		n.shard.openGateAfterStart()
		return n.reconnectFollowers(ctx)
	}
	// The applier of an external replica may already run, so a snapshot would prove nothing.
	if n.remote == nil {
		n.noteRestarted(ctx, &xa.Applier{State: xa.Behind})
	}
	if err := n.startReplication(ctx); err != nil {
		return err
	}
	return n.reconnectFollowers(ctx)
}

func (n *Node) reconnectFollowers(ctx context.Context) error {
	return onEach(n.downstream(), func(replica *Node) error { return replica.reconnect(ctx) })
}

// noteRestarted puts a snapshot into the journal. Without it the round is inconclusive, but can go on.
func (n *Node) noteRestarted(ctx context.Context, applier *xa.Applier) {
	snapshot, err := n.observe(ctx, xa.Restarted, applier)
	if err != nil {
		n.cluster().noteGap("observation after restart", n.name, err)
		return
	}
	n.cluster().noteSnapshot(snapshot)
}

// Pause stops the server's process until Resume.
func (n *Node) Pause() error {
	current := n.current()
	current.paused.Store(true)
	return current.Signal(syscall.SIGSTOP)
}

// Resume undoes Pause.
func (n *Node) Resume() error {
	current := n.current()
	defer current.paused.Store(false)
	return current.Signal(syscall.SIGCONT)
}
