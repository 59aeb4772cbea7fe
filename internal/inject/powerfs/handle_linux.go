package powerfs

import (
	"context"
	"errors"
	"io"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// A handle answers the kernel's requests about an open file.
type handle struct {
	node *node
	file *file
	// syncsWrites is set by O_SYNC and O_DSYNC.
	syncsWrites bool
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
		if err != nil {
			return err
		}
		h = n.newHandle(f, asked)
		return nil
	})
	return h, uncached, errno
}

// newHandle takes over a reference to f.
func (n *node) newHandle(f *file, flags uint32) *handle {
	h := &handle{node: n, file: f, syncsWrites: flags&syscall.O_DSYNC != 0}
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
		n, err = h.file.fd.ReadAt(dest, offset)
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	return fuse.ReadResultData(dest[:n]), errno
}

func (h *handle) Write(ctx context.Context, data []byte, offset int64) (uint32, syscall.Errno) {
	var n int
	errno := h.node.do(func(*disk) (err error) {
		if h.node.triggerFailure(NoSpace) != nil {
			return syscall.ENOSPC
		}

		f := h.file
		onlyDirectSoFar := f.inDevice || !f.unsynced
		f.inDevice = isDirect(ctx) && onlyDirectSoFar
		n, err = f.write(data, offset)
		if f.inDevice && f.unsynced {
			f.enqueue(offset, offset+int64(n))
		}
		return err
	})
	if errno == 0 && h.syncsWrites {
		errno = h.node.Fsync(ctx, h, 0)
	}
	return uint32(n), errno
}

func (h *handle) Allocate(_ context.Context, offset, length uint64, mode uint32) syscall.Errno {
	const zeroing = unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_ZERO_RANGE
	if mode&^(zeroing|unix.FALLOC_FL_KEEP_SIZE) != 0 {
		return syscall.EOPNOTSUPP
	}
	from := int64(offset)
	to := int64(offset + length)
	needsSpace := mode&unix.FALLOC_FL_PUNCH_HOLE == 0

	return h.node.do(func(*disk) error {
		if needsSpace && h.node.triggerFailure(NoSpace) != nil {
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

// triggerFailure returns the failure of the given mode that applies to the node, if any, and counts the hit.
func (n *node) triggerFailure(mode Mode) *Failing {
	return n.fsys.failures.trigger(mode, n.entry.relPath)
}
