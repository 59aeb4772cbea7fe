package powerfs

import (
	"errors"
	"os"
)

// A slot is the place of one block in the pre-image store.
type slot int32

// preimages stores the synced content of blocks that have since changed. It is a nameless file, so that the kernel
// decides how much of it stays in memory.
type preimages struct {
	file  *os.File
	next  slot   // the first that has never been used
	freed []slot // to use again
	limit int    // on the slots in use
}

func openPreimages(dir string) (*preimages, error) {
	file, err := os.CreateTemp(dir, ".preimages-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &preimages{file: file, limit: maxPreimages}, nil
}

func (p *preimages) put(block []byte) (slot, error) {
	s := p.allocate()
	_, err := p.file.WriteAt(block, int64(s)*blockSize)
	if err != nil {
		p.free(s)
	}
	return s, err
}

func (p *preimages) allocate() slot {
	if len(p.freed) == 0 {
		s := p.next
		p.next++
		return s
	}
	last := len(p.freed) - 1
	s := p.freed[last]
	p.freed = p.freed[:last]
	return s
}

func (p *preimages) get(s slot, block []byte) error {
	_, err := p.file.ReadAt(block, int64(s)*blockSize)
	return err
}

func (p *preimages) free(s slot) { p.freed = append(p.freed, s) }

func (p *preimages) full() bool { return int(p.next)-len(p.freed) >= p.limit }

func (p *preimages) reset() {
	p.next = 0
	p.freed = nil
}

func (p *preimages) close() { _ = p.file.Close() }
