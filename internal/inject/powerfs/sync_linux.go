package powerfs

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

// deathPoll is how often an interrupted slow sync looks whether its caller is being killed.
const deathPoll = 5 * time.Millisecond

// Fsync serves fsync and fdatasync, of files and of directories.
func (n *node) Fsync(ctx context.Context, _ fs.FileHandle, _ uint32) syscall.Errno {
	var slow *Failing
	errno := n.do(func(d *disk) error {
		slow = n.triggerFailure(SlowSync)
		if slow != nil {
			return nil
		}
		return n.sync(d)
	})
	if slow == nil {
		return errno
	}

	// The wait is outside do, so that other requests are served meanwhile.
	if !n.awaitSlowSync(ctx, slow) {
		return syscall.EINTR
	}
	return n.do(n.sync)
}

func (n *node) sync(d *disk) error {
	if n.triggerFailure(SyncError) != nil {
		return syscall.EIO
	}
	d.sync(n.entry.file)
	return nil
}

// awaitSlowSync waits out a slow sync's delay, and reports whether the sync should go ahead. It gives up at an unmount,
// and for a caller that is being killed, which cannot die before it has an answer. Other signals interrupt the request
// too, but a real fsync never returns EINTR.
func (n *node) awaitSlowSync(ctx context.Context, slow *Failing) bool {
	due := time.After(slow.failure.Delay)
	interrupted := ctx.Done()
	var poll <-chan time.Time
	for {
		select {
		case <-due:
			return true
		case <-slow.stopped:
			return true
		case <-n.fsys.unmounted:
			return false
		case <-interrupted:
			// The kernel interrupts a request only once, and the kill may come later.
			interrupted = nil
			poll = time.Tick(deathPoll)
		case <-poll:
			caller, _ := fuse.FromContext(ctx)
			if beingKilled(caller.Pid) {
				return false
			}
		}
	}
}

// beingKilled reports whether SIGKILL is pending for a thread, as it is for all threads of an exiting process.
func beingKilled(thread uint32) bool {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", thread))
	for line := range strings.Lines(string(status)) {
		if mask, ok := strings.CutPrefix(line, "SigPnd:"); ok {
			pending, _ := strconv.ParseUint(strings.TrimSpace(mask), 16, 64)
			return pending&(1<<(syscall.SIGKILL-1)) != 0
		}
	}
	return false
}
