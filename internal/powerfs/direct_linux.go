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

func isDirect(request context.Context) bool {
	_, direct := directWrites.Load(request.Done())
	return direct
}
