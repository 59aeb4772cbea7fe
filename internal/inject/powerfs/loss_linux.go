package powerfs

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
)

// losePower reverts the unsynced data, and then undoes the unsynced directory operations, newest first.
func (d *disk) losePower(loss Loss) (Dropped, error) {
	defer d.forget()

	var random *rand.Rand // chooses the data that survives; nil if none does
	if loss.Partial {
		random = rand.New(rand.NewPCG(loss.Seed, 0))
		operations := len(d.journal)
		losesOperations := operations > 0 && random.IntN(2) == 0
		if losesOperations {
			// Writing data back can commit the journal, so a real disk might never keep unsynced data while it loses
			// an operation. Keep none.
			d.commit(random.IntN(operations))
			random = nil
		} else {
			d.commit(operations)
		}
	}

	var drained int64 // how many blocks of the device's queue reached the disk
	if random != nil && d.queue > 0 {
		drained = random.Int64N(d.queue + 1)
	}

	var dropped Dropped
	var errs []error
	for _, f := range d.unsynced {
		size := f.size
		lost, err := f.revert(random, drained)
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

// revert goes back to the durable content and returns the number of bytes lost.
//
// If random is nil, nothing that is unsynced survives. Otherwise any of the overwritten blocks and a prefix of the
// appended ones survive; of direct writes, those among the first drained blocks of the device's queue.
func (f *file) revert(random *rand.Rand, drained int64) (lost int64, err error) {
	writtenEnd := max(f.syncedData, f.written)
	survivingEnd := f.survivingEnd(random, drained, writtenEnd)
	appended := writtenEnd > f.syncedData

	for _, at := range slices.Sorted(maps.Keys(f.saved)) {
		survives := false
		if random != nil {
			survives = random.IntN(2) == 0 // Drawn for every block, used or not: what a seed gives depends on it.
			if f.inDevice {
				survives = f.queued[at] < drained
			}
		}
		if appended && at+blockSize > f.syncedData {
			survives = survivingEnd > f.syncedData // the block was appended to as well, and must not tear
		}
		if survives {
			continue
		}

		restored, err := f.restoreBlock(at)
		if err != nil {
			return lost, err
		}
		lost += restored
	}
	lost += writtenEnd - survivingEnd

	// Cutting the file and then extending it leaves zeros between its surviving data and its durable size.
	f.size = max(survivingEnd, f.syncedSize)
	cutErr := f.fd.Truncate(survivingEnd)
	extendErr := f.fd.Truncate(f.size)
	return lost, errors.Join(cutErr, extendErr)
}

// survivingEnd chooses how far the appended data survives: somewhere from f.syncedData to writtenEnd.
func (f *file) survivingEnd(random *rand.Rand, drained, writtenEnd int64) int64 {
	switch {
	case random == nil:
		return f.syncedData
	case f.inDevice:
		return f.drainedTo(drained, writtenEnd)
	case writtenEnd == f.syncedData:
		return f.syncedData
	}

	firstBlock := f.syncedData / blockSize
	lastBlock := (writtenEnd - 1) / blockSize
	appendedBlocks := lastBlock - firstBlock + 1
	survivors := random.Int64N(appendedBlocks + 1)
	if survivors == 0 {
		return f.syncedData
	}
	return min((firstBlock+survivors)*blockSize, writtenEnd)
}

// restoreBlock returns the number of bytes put back, which is zero if the block had not really changed.
func (f *file) restoreBlock(at int64) (int64, error) {
	size := min(blockSize, f.syncedData-at)
	synced := make([]byte, size)
	if err := f.disk.preimages.get(f.saved[at], synced); err != nil {
		return 0, err
	}
	current := make([]byte, size)
	if _, err := f.fd.ReadAt(current, at); err == nil && bytes.Equal(synced, current) {
		return 0, nil
	}
	_, err := f.fd.WriteAt(synced, at)
	return size, err
}
