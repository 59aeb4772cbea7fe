package powerfs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// deathPoll is how often an interrupted slow sync looks whether its caller is being killed.
const deathPoll = 5 * time.Millisecond

// A handle answers the kernel's requests about an open file.
type handle struct {
	node *node
	file *file
	// syncs is set by O_SYNC and O_DSYNC.
	syncs bool
}

var _ interface {
	fs.FileReader
	fs.FileWriter
	fs.FileAllocater
	fs.FileFlusher
	fs.FileReleaser
} = (*handle)(nil)

// uncached keeps files out of the kernel's page cache, where a read that races with an append can leave zeros.
const uncached = fuse.FOPEN_DIRECT_IO

func (n *node) Open(_ context.Context, asked uint32) (h fs.FileHandle, flags uint32, errno syscall.Errno) {
	errno = n.do(func(d *disk) error {
		f, err := d.acquire(n.entry)
		if err == nil {
			h = n.newHandle(f, asked)
		}
		return err
	})
	return h, uncached, errno
}

// newHandle takes over a reference to f.
func (n *node) newHandle(f *file, flags uint32) *handle {
	h := &handle{node: n, file: f, syncs: flags&syscall.O_DSYNC != 0}
	n.fsys.handles[h] = struct{}{}
	return h
}

func (h *handle) Release(context.Context) syscall.Errno {
	return h.node.do(func(*disk) error {
		delete(h.node.fsys.handles, h)
		h.file.release()
		return nil
	})
}

// Flush tells the kernel never to ask again, so that a close, as between fork and exec, cannot wait on this process.
func (*handle) Flush(context.Context) syscall.Errno { return syscall.ENOSYS }

func (h *handle) Read(_ context.Context, dest []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	var n int
	errno := h.node.do(func(*disk) (err error) {
		if n, err = h.file.fd.ReadAt(dest, offset); errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	return fuse.ReadResultData(dest[:n]), errno
}

func (h *handle) Write(ctx context.Context, data []byte, offset int64) (uint32, syscall.Errno) {
	var n int
	errno := h.node.do(func(*disk) (err error) {
		if h.node.bite(NoSpace) != nil {
			return syscall.ENOSPC
		}
		h.file.inDevice = isDirect(ctx) && (h.file.inDevice || !h.file.unsynced)
		if n, err = h.file.write(data, offset); h.file.inDevice && h.file.unsynced {
			h.file.enqueue(offset, offset+int64(n))
		}
		return err
	})
	if errno == 0 && h.syncs {
		errno = h.node.Fsync(ctx, h, 0)
	}
	return uint32(n), errno
}

func (h *handle) Allocate(_ context.Context, offset, length uint64, mode uint32) syscall.Errno {
	const zeroing = unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_ZERO_RANGE
	if mode&^(zeroing|unix.FALLOC_FL_KEEP_SIZE) != 0 {
		return syscall.EOPNOTSUPP
	}
	from, to := int64(offset), int64(offset+length)
	return h.node.do(func(*disk) error {
		if mode&unix.FALLOC_FL_PUNCH_HOLE == 0 && h.node.bite(NoSpace) != nil {
			return syscall.ENOSPC
		}
		if mode&zeroing != 0 {
			if err := h.file.zero(from, to); err != nil {
				return err
			}
		}
		if mode&unix.FALLOC_FL_KEEP_SIZE != 0 {
			return nil
		}
		return h.file.resize(max(to, h.file.size))
	})
}

// Fsync serves fsync and fdatasync, of files and of directories.
func (n *node) Fsync(ctx context.Context, _ fs.FileHandle, _ uint32) syscall.Errno {
	var slow *Failing
	errno := n.do(func(d *disk) error {
		if slow = n.bite(SlowSync); slow != nil {
			return nil
		}
		return n.sync(d)
	})
	switch {
	case slow == nil:
		return errno
	case !n.sitOut(ctx, slow):
		return syscall.EINTR
	}
	return n.do(n.sync)
}

func (n *node) sync(d *disk) error {
	if n.bite(SyncError) != nil {
		return syscall.EIO
	}
	d.sync(n.entry.file)
	return nil
}

func (n *node) bite(mode Mode) *Failing { return n.fsys.failures.bite(mode, n.entry.relPath) }

// sitOut waits for a slow sync's turn. It gives up only for a caller that is being killed, which cannot die before it
// has an answer. Other signals interrupt the request too, but a real fsync never returns EINTR.
func (n *node) sitOut(ctx context.Context, slow *Failing) bool {
	due, interrupted := time.After(slow.failure.Delay), ctx.Done()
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
			interrupted, poll = nil, time.Tick(deathPoll)
		case <-poll:
			if caller, _ := fuse.FromContext(ctx); beingKilled(caller.Pid) {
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
