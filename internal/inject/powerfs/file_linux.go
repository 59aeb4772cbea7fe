package powerfs

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
)

// A file is a regular file that is open or has unsynced changes.
//
// Its durable content is syncedData bytes, then zeros up to syncedSize. Those bytes are the current ones, except in
// the blocks that saved lists. So an append needs no pre-image.
type file struct {
	disk  *disk
	entry *entry
	fd    *os.File
	refs  int // handles, journal operations, and one while it is in disk.unsynced
	size  int64

	unsynced   bool
	inDevice   bool // its unsynced writes were all direct, and so wait only for the device's cache to be flushed
	deleted    bool // durably, so that its content no longer matters
	syncedSize int64
	syncedData int64
	written    int64           // the end of the furthest unsynced write
	saved      map[int64]slot  // by the offset of the block
	queued     map[int64]int64 // while inDevice, each written block's place in the device's queue
}

// acquire returns the file of an entry, with a reference for the caller to release.
func (d *disk) acquire(e *entry) (*file, error) {
	if e.file != nil {
		e.file.refs++
		return e.file, nil
	}
	path, err := d.path(e)
	if err != nil {
		return nil, err
	}
	fd, err := os.OpenFile(path, os.O_RDWR, 0)
	if errors.Is(err, os.ErrPermission) {
		fd, err = os.Open(path)
	}
	if err != nil {
		return nil, err
	}
	info, err := fd.Stat()
	if err != nil {
		return nil, errors.Join(err, fd.Close())
	}
	return d.track(e, fd, info.Size()), nil
}

func (d *disk) track(e *entry, fd *os.File, size int64) *file {
	e.file = &file{disk: d, entry: e, fd: fd, refs: 1, size: size, syncedSize: size, syncedData: size}
	d.open[e.file] = struct{}{}
	return e.file
}

// release does nothing on a nil file.
func (f *file) release() {
	if f == nil {
		return
	}
	if f.refs--; f.refs == 0 {
		_ = f.fd.Close()
		f.entry.file = nil
		delete(f.disk.open, f)
	}
}

func (f *file) write(data []byte, offset int64) (int, error) {
	if err := f.preserve(offset, offset+int64(len(data))); err != nil {
		return 0, err
	}
	n, err := f.fd.WriteAt(data, offset)
	if n > 0 {
		f.written = max(f.written, offset+int64(n))
		f.size = max(f.size, f.written)
	}
	return n, err
}

// zero is a write of zeros that never extends the file.
func (f *file) zero(from, to int64) error {
	zeros := make([]byte, 32*blockSize)
	for to = min(to, f.size); from < to; from += int64(len(zeros)) {
		if _, err := f.write(zeros[:min(to-from, int64(len(zeros)))], from); err != nil {
			return err
		}
	}
	return nil
}

func (f *file) resize(size int64) error {
	if size == f.size {
		return nil
	}
	if err := f.preserve(size, f.size); err != nil {
		return err
	}
	if err := f.fd.Truncate(size); err != nil {
		return err
	}
	f.size, f.written = size, min(f.written, size)
	f.refs++
	f.disk.journal = append(f.disk.journal, operation{file: f, commit: func() {
		f.syncedSize, f.syncedData = size, min(f.syncedData, size)
		f.discardPreimages(f.syncedData)
	}})
	return nil
}

// preserve prepares for a change to the bytes in [from, to).
func (f *file) preserve(from, to int64) error {
	if f.deleted {
		return nil
	}
	if !f.unsynced {
		f.unsynced, f.saved = true, map[int64]slot{}
		f.refs++
		f.disk.unsynced = append(f.disk.unsynced, f)
	}
	if to = min(to, f.syncedData); from >= to {
		return nil
	}
	block := make([]byte, blockSize)
	// A full store is safe to skip, because enforceLimits then settles everything.
	for at := from - from%blockSize; at < to && !f.disk.preimages.full(); at += blockSize {
		if _, ok := f.saved[at]; ok {
			continue
		}
		if _, err := f.fd.ReadAt(block, at); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		s, err := f.disk.preimages.put(block)
		if err != nil {
			return err
		}
		f.saved[at] = s
	}
	return nil
}

func (f *file) discardPreimages(from int64) {
	for at, s := range f.saved {
		if at >= from {
			f.disk.preimages.free(s)
			delete(f.saved, at)
		}
	}
}

// markSynced requires that the file's resizes have been committed.
func (f *file) markSynced() {
	f.inDevice, f.queued = false, nil
	f.discardPreimages(0)
	f.syncedSize, f.syncedData, f.written, f.saved = f.size, f.size, 0, nil
	if f.unsynced {
		f.unsynced = false
		f.disk.unsynced = slices.DeleteFunc(f.disk.unsynced, func(other *file) bool { return other == f })
		f.release()
	}
}

// revert goes back to the durable content and returns the number of bytes lost. With luck, any of the overwritten
// blocks and a prefix of the appended ones survive; of direct writes, the first drained in the device's queue.
func (f *file) revert(luck *rand.Rand, drained int64) (lost int64, err error) {
	end := max(f.syncedData, f.written)
	cut := f.syncedData
	if luck != nil && f.inDevice {
		cut = f.drainedTo(drained, end)
	} else if luck != nil && end > cut {
		first, last := cut/blockSize, (end-1)/blockSize
		if n := luck.Int64N(last - first + 2); n > 0 {
			cut = min((first+n)*blockSize, end)
		}
	}
	for _, at := range slices.Sorted(maps.Keys(f.saved)) {
		survives := luck != nil && luck.IntN(2) == 0
		if luck != nil && f.inDevice {
			survives = f.queued[at] < drained
		}
		if at+blockSize > f.syncedData && end > f.syncedData {
			survives = cut > f.syncedData // the block was appended to as well, and must not tear
		}
		if !survives {
			n, err := f.restoreBlock(at)
			if err != nil {
				return lost, err
			}
			lost += n
		}
	}
	f.size = max(cut, f.syncedSize)
	return lost + end - cut, errors.Join(f.fd.Truncate(cut), f.fd.Truncate(f.size))
}

// restoreBlock returns the number of bytes put back, which is zero if the block had not really changed.
func (f *file) restoreBlock(at int64) (int64, error) {
	size := min(blockSize, f.syncedData-at)
	synced, current := make([]byte, size), make([]byte, size)
	if err := f.disk.preimages.get(f.saved[at], synced); err != nil {
		return 0, err
	}
	if _, err := f.fd.ReadAt(current, at); err == nil && bytes.Equal(synced, current) {
		return 0, nil
	}
	_, err := f.fd.WriteAt(synced, at)
	return size, err
}
