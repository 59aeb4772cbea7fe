package powerfs

import (
	"slices"
)

// Past any of these limits everything counts as synced, as it would after writeback under memory pressure.
const (
	maxPreimages = 1 << 20 // 4 GiB on disk, indexed by some 50 MB of memory
	maxUnsynced  = 256     // files; each holds a descriptor
	maxJournal   = 512     // operations; each may hold a descriptor
)

// A disk is a backing directory with the record of what in it is unsynced. It knows nothing of FUSE or of locking.
type disk struct {
	dir       string
	root      *entry
	lastID    uint64 // of an entry
	firstLive uint64 // entries with lower ids date from before a power loss

	open      map[*file]struct{}
	unsynced  []*file     // in the order in which they were first changed
	journal   []operation // unsynced, oldest first
	preimages *preimages
	queue     int64 // the blocks written directly since the last sync
}

// An operation is a change of a directory or of a file's size. Like a real journal, the disk commits these in order.
type operation struct {
	undo   func() error // set for directory operations
	commit func()       // may be nil
	file   *file        // held open while the operation is unsynced; may be nil
}

func openDisk(dir string) (*disk, error) {
	store, err := openPreimages(dir)
	if err != nil {
		return nil, err
	}
	const rootID = 1
	return &disk{
		dir:       dir,
		root:      &entry{id: rootID},
		lastID:    rootID,
		open:      map[*file]struct{}{},
		preimages: store,
	}, nil
}

func (d *disk) close() {
	d.forget()
	d.preimages.close()
}

// commit makes the n oldest operations durable.
func (d *disk) commit(n int) {
	for _, op := range d.journal[:n] {
		if op.commit != nil {
			op.commit()
		}
		op.file.release()
	}
	d.journal = slices.Delete(d.journal, 0, n)
}

// sync commits the whole journal, as a sync on ext4 commonly does, and the data of f if that is not nil.
func (d *disk) sync(f *file) {
	d.commit(len(d.journal))
	if f != nil {
		f.markSynced()
	}
	// Any sync flushes the device's cache, and so saves the direct writes to other files. markSynced changes the list.
	for _, other := range slices.Clone(d.unsynced) {
		if other.inDevice {
			other.markSynced()
		}
	}
	d.queue = 0
}

// settle makes everything durable.
func (d *disk) settle() {
	d.commit(len(d.journal))
	for len(d.unsynced) > 0 {
		d.unsynced[0].markSynced()
	}
	d.queue = 0
}

// enforceLimits settles the disk if too much is unsynced. It must follow every change.
func (d *disk) enforceLimits() {
	tooManyBlocks := d.preimages.full() || d.queue > maxPreimages
	tooManyDescriptors := len(d.unsynced) > maxUnsynced || len(d.journal) > maxJournal
	if tooManyBlocks || tooManyDescriptors {
		d.settle()
	}
}

// forget drops all that is known about the backing directory, which makes every entry but the root stale.
func (d *disk) forget() {
	for f := range d.open {
		_ = f.fd.Close()
	}
	clear(d.open)
	d.unsynced = nil
	d.journal = nil
	d.root.children = nil
	d.queue = 0
	d.firstLive = d.lastID + 1
	d.preimages.reset()
}

// stale reports whether an entry dates from before a power loss.
func (d *disk) stale(e *entry) bool { return e != d.root && e.id < d.firstLive }
