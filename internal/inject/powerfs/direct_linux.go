package powerfs

import (
	"context"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// directWrites holds the write requests in flight that have O_DIRECT, by their cancel channel.
var directWrites sync.Map

// flagWatcher sees each write's flags, which the node API hides. Those of the open will not do: MySQL sets O_DIRECT later.
type flagWatcher struct{ fuse.RawFileSystem }

func (w flagWatcher) Writev(cancel <-chan struct{}, in *fuse.WriteIn, data [][]byte) (uint32, fuse.Status) {
	if in.Flags&unix.O_DIRECT != 0 {
		directWrites.Store(cancel, true)
		defer directWrites.Delete(cancel)
	}
	return w.RawFileSystem.Writev(cancel, in, data)
}

// enqueue puts the blocks of a direct write into the device's queue. The device drains that in order: MySQL counts on
// this when it does not sync its doublewrite files, and no loss should rest on a disk that is worse than most.
func (f *file) enqueue(from, to int64) {
	if f.queued == nil {
		f.queued = map[int64]int64{}
	}
	for at := blockStart(from); at < to; at += blockSize {
		f.queued[at] = f.disk.queue
		f.disk.queue++
	}
}

// drainedTo returns how far the appended data, which reaches end, had left the device's queue.
func (f *file) drainedTo(drained, end int64) int64 {
	for at, place := range f.queued {
		stillQueued := place >= drained
		holdsAppendedData := at+blockSize > f.syncedData
		if stillQueued && holdsAppendedData {
			end = min(end, max(at, f.syncedData))
		}
	}
	return end
}

// isDirect reports whether a write request has O_DIRECT.
func isDirect(request context.Context) bool {
	_, direct := directWrites.Load(request.Done())
	return direct
}
