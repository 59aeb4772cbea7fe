package powerfs

import (
	"errors"
	"math/rand/v2"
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
	lastID    uint64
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
	return &disk{dir: dir, root: &entry{id: 1}, lastID: 1, open: map[*file]struct{}{}, preimages: store}, nil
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
	for _, other := range slices.Clone(d.unsynced) {
		if other.inDevice {
			other.markSynced()
		}
	}
	d.queue = 0
}

func (d *disk) settle() {
	d.commit(len(d.journal))
	for len(d.unsynced) > 0 {
		d.unsynced[0].markSynced()
	}
	d.queue = 0
}

// enforceLimits must follow every change.
func (d *disk) enforceLimits() {
	if d.preimages.full() || d.queue > maxPreimages || len(d.unsynced) > maxUnsynced || len(d.journal) > maxJournal {
		d.settle()
	}
}

func (d *disk) losePower(loss Loss) (Dropped, error) {
	defer d.forget()
	var luck *rand.Rand // nil: no data survives
	if loss.Partial {
		luck = rand.New(rand.NewPCG(loss.Seed, 0))
		if n := len(d.journal); n > 0 && luck.IntN(2) == 0 {
			// Writing data back can commit the journal, so data that outlives a lost operation could be unreal.
			d.commit(luck.IntN(n))
			luck = nil
		} else {
			d.commit(n)
		}
	}

	var drained int64
	if luck != nil && d.queue > 0 {
		drained = luck.Int64N(d.queue + 1)
	}

	var dropped Dropped
	var errs []error
	for _, f := range d.unsynced {
		size := f.size
		lost, err := f.revert(luck, drained)
		if lost > 0 || f.size != size {
			dropped.Files++
			dropped.Bytes += lost
		}
		errs = append(errs, err)
	}
	for _, op := range slices.Backward(d.journal) {
		if op.undo != nil {
			dropped.DirOps++
			errs = append(errs, op.undo())
		}
	}
	return dropped, errors.Join(errs...)
}

// forget drops all that is known about the backing directory, which makes every entry but the root stale.
func (d *disk) forget() {
	for f := range d.open {
		_ = f.fd.Close()
	}
	clear(d.open)
	d.unsynced, d.journal, d.root.children, d.queue = nil, nil, nil, 0
	d.firstLive = d.lastID + 1
	d.preimages.reset()
}

func (d *disk) stale(e *entry) bool { return e != d.root && e.id < d.firstLive }
