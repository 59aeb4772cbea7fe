package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	startLimit = 2 * time.Minute
	// lowDisk is the free space below which a server's death is put down to the host.
	lowDisk = 32 << 20
	// serversCheck names the gap of a death that cannot be blamed on the server.
	serversCheck = "servers"
)

// instance is one process of a node, from its start to its exit.
type instance struct {
	process
	// logStart is where this process began to write in the node's error log.
	logStart int64
	// exitExpected is set while an exit would be no crash: during start-up,
	// once we have asked for it, and after a disk error on which the server may abort.
	exitExpected atomic.Bool
	// startFailed is set if the server did not come back. It is not tried again.
	startFailed atomic.Bool
	// hung is set if the server was killed because it hung. It is not started again.
	hung atomic.Bool
	// paused is set between Pause and Resume.
	paused atomic.Bool
	// clients holds the sessions that Dial has opened. The node's lock guards it.
	clients                         []*Session
	adminSessions, snapshotSessions pool
	// exitNoted is closed once the process has exited, and any crash is in the journal.
	exitNoted chan struct{}
}

func (i *instance) exited() bool {
	select {
	case <-i.Done():
		return true
	default:
		return false
	}
}

// failedByItself is false for a server that is only slow, and for one that an outsider or the kernel has ended.
func (i *instance) failedByItself() bool {
	if !i.exited() {
		return false
	}
	exit := i.Exit()
	fromOutside := []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP}
	return exit.Code != 0 && !exit.Unsupervised && !slices.Contains(fromOutside, exit.Signal)
}

func (n *Node) current() *instance {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.instance
}

// Alive reports whether the server's process exists. If it died unasked, that is in the journal by then.
func (n *Node) Alive() bool {
	current := n.current()
	if current == nil {
		return false
	}
	if current.exited() {
		<-current.exitNoted
		return false
	}
	return true
}

// Died is closed when the server's current process has exited.
func (n *Node) Died() <-chan struct{} { return n.current().exitNoted }

// launch starts the server's process, and does not wait for it. A trap, if given, is armed from the first instruction.
func (n *Node) launch(ctx context.Context, trap *crashpoint.Trap, extraArgs ...string) (*instance, error) {
	spec := launchSpec{clusterID: n.cluster().id, node: n.name, dir: n.dir, logFile: n.logFile(), trap: trap}
	if n.remote == nil {
		spec.args = append(n.args(), extraArgs...)
		spec.port = n.port.Number
	}
	logStart := fileSize(n.logFile())
	launched, err := n.server.backend.launch(ctx, spec)
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", n.server.Name, err)
	}

	started := &instance{process: launched, logStart: logStart, exitNoted: make(chan struct{})}
	started.exitExpected.Store(true)
	n.mu.Lock()
	n.instance = started
	n.mu.Unlock()
	go n.watchForExit(started)
	return started, nil
}

func (n *Node) watchForExit(i *instance) {
	defer close(i.exitNoted)
	<-i.Done()
	n.shard.shutGateFor(n)
	i.closePools()
	if !i.exitExpected.Load() {
		n.noteDeath(i, xa.ServerCrashed, i.Exit().String())
	}
}

// noteDeath records an incident, or a gap if the host and not the server may be to blame.
func (n *Node) noteDeath(i *instance, kind xa.Kind, exit string) {
	gap := func(reason error) { n.cluster().noteGap(serversCheck, n.name, reason) }
	lines := n.logLines(i.logStart)
	trouble := matching(lines, hostTrouble)
	switch {
	case n.remote != nil:
		// From here, a crash looks like a broken network or an operator at work.
		gap(fmt.Errorf("it went away unasked, or did not come back (%s): read its error log", kind))
	case !i.exited():
		gap(fmt.Errorf("it is slow to start, or hangs (%s):%s", exit, quoteLog(lines)))
	case n.disk != nil && n.disk.Failing():
		gap(fmt.Errorf("its disk was still made to fail, on which a server may abort (%s)", exit))
	case len(trouble) > 0 || !i.failedByItself() || n.diskIsFull():
		gap(fmt.Errorf("the host, and not the server, seems to be the cause (%s):%s", exit, quoteLog(append(trouble, lines...))))
	default:
		n.cluster().noteIncident(xa.Incident{Kind: kind, Node: n.name, Exit: exit, Log: causeLines(lines)})
	}
}

func (n *Node) diskIsFull() bool {
	var stat syscall.Statfs_t
	if err := syscall.Statfs(n.dir, &stat); err != nil {
		return false
	}
	return stat.Bavail*uint64(stat.Bsize) < lowDisk
}

// start launches the server and waits until it takes sessions. The instance is nil only if no process started.
func (n *Node) start(ctx context.Context, extraArgs ...string) (*instance, error) {
	started, err := n.launch(ctx, nil, extraArgs...)
	if err != nil {
		return nil, err
	}
	stopWatching := watchForHang(ctx, startPatience, func(ctx context.Context) bool {
		takesSessions := func() bool { return n.viewSessions(ctx).answered }
		return n.checkStall(ctx, started, fmt.Sprintf("it is alive, and takes no session more than %s after its start", startPatience+idleWindow), takesSessions)
	})
	defer stopWatching()

	var refusal error
	err = poll.Until(ctx, startLimit, func(ctx context.Context) (bool, error) {
		if started.hung.Load() {
			return false, errHung
		}
		if started.exited() {
			return false, errors.New(started.Exit().String())
		}
		refusal = n.ping(ctx)
		return refusal == nil, nil
	})
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("no session after %s (%w)", startLimit, refusal)
	}
	if err != nil {
		return started, fmt.Errorf("%s did not start: %w:%s", n.server.Name, err, quoteLog(n.logLines(started.logStart)))
	}
	started.exitExpected.Store(false)
	return started, nil
}
