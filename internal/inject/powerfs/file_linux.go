package powerfs

import (
	"errors"
	"io"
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

	unsynced   bool            // it is in disk.unsynced
	inDevice   bool            // its unsynced writes were all direct, and so wait only for the device's cache to be flushed
	deleted    bool            // durably, so that its content no longer matters
	syncedSize int64           // the size that a power loss leaves
	syncedData int64           // how much of that is data; less than syncedSize after the file was extended by a resize
	written    int64           // the end of the furthest unsynced write
	saved      map[int64]slot  // the pre-images, by the offset of the block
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

// track gives an entry its file, whose present content counts as synced. The caller gets the first reference.
func (d *disk) track(e *entry, fd *os.File, size int64) *file {
	e.file = &file{
		disk:       d,
		entry:      e,
		fd:         fd,
		refs:       1,
		size:       size,
		syncedSize: size,
		syncedData: size,
	}
	d.open[e.file] = struct{}{}
	return e.file
}

// release drops a reference, and closes the file with the last one. It does nothing on a nil file.
func (f *file) release() {
	if f == nil {
		return
	}
	f.refs--
	if f.refs == 0 {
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
	const chunkSize = 32 * blockSize
	zeros := make([]byte, chunkSize)
	to = min(to, f.size)
	for at := from; at < to; at += chunkSize {
		length := min(to-at, chunkSize)
		if _, err := f.write(zeros[:length], at); err != nil {
			return err
		}
	}
	return nil
}

// resize truncates or extends the file. The new size becomes durable with the journal, not with the file's data.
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
	f.size = size
	f.written = min(f.written, size)

	commit := func() {
		f.syncedSize = size
		f.syncedData = min(f.syncedData, size)
		f.discardPreimages(f.syncedData)
	}
	f.refs++
	f.disk.journal = append(f.disk.journal, operation{file: f, commit: commit})
	return nil
}

// preserve prepares for a change to the bytes in [from, to): it marks the file as unsynced, and saves a pre-image of
// each block of synced data that has none yet.
func (f *file) preserve(from, to int64) error {
	if f.deleted {
		return nil
	}
	if !f.unsynced {
		f.unsynced = true
		f.saved = map[int64]slot{}
		f.refs++
		f.disk.unsynced = append(f.disk.unsynced, f)
	}

	to = min(to, f.syncedData)
	if from >= to {
		return nil
	}
	block := make([]byte, blockSize)
	// A full store is safe to skip, because enforceLimits then settles everything.
	for at := blockStart(from); at < to && !f.disk.preimages.full(); at += blockSize {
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

// blockStart returns the offset of the block that holds the byte at offset.
func blockStart(offset int64) int64 { return offset - offset%blockSize }

// discardPreimages frees the pre-images of the blocks that start at or after from.
func (f *file) discardPreimages(from int64) {
	for at, s := range f.saved {
		if at >= from {
			f.disk.preimages.free(s)
			delete(f.saved, at)
		}
	}
}

// markSynced makes the current content the durable one. It requires that the file's resizes have been committed.
func (f *file) markSynced() {
	f.inDevice = false
	f.queued = nil
	f.discardPreimages(0)
	f.saved = nil
	f.syncedSize = f.size
	f.syncedData = f.size
	f.written = 0

	if f.unsynced {
		f.unsynced = false
		f.disk.unsynced = slices.DeleteFunc(f.disk.unsynced, func(other *file) bool { return other == f })
		f.release()
	}
}
