package audit

import (
	"hash/maphash"
	"sync/atomic"
)

const (
	blockWords = 4
	// bytesPerBlock is how much evidence shares a block: that of a few small branches.
	bytesPerBlock = 2 << 10
	fewestBlocks  = 1 << 10
	mostBlocks    = 1 << 20 // 64 MiB
)

// sieve remembers, in fixed memory, which gtrids were committed and which rolled
// back: two Bloom filters that share cache lines. It never misses a gtrid that
// went both ways, and what it wrongly suspects only costs a closer look.
type sieve struct {
	seed   maphash.Seed
	blocks [][2]filter
}

func newSieve(evidenceBytes int64) *sieve {
	blocks := min(max(evidenceBytes/bytesPerBlock, fewestBlocks), mostBlocks)
	return &sieve{seed: maphash.MakeSeed(), blocks: make([][2]filter, blocks)}
}

type filter = [blockWords]atomic.Uint64

type pattern [blockWords]uint64

func (p *pattern) in(f *filter) bool {
	for i, mask := range p {
		if f[i].Load()&mask != mask {
			return false
		}
	}
	return true
}

// locate returns a gtrid's bits, and its filters for commits and for rollbacks.
func (s *sieve) locate(gtrid string) (p pattern, commits, rollbacks *filter) {
	const odd = 0x9e3779b97f4a7c15 // spreads the hash over the bits that choose within a block
	hash := maphash.String(s.seed, gtrid)
	bits := hash * odd
	for i := range p {
		p[i] = 1<<(bits>>58) | 1<<(bits>>52&63)
		bits <<= 12
	}
	block := &s.blocks[(hash>>32)*uint64(len(s.blocks))>>32]
	return p, &block[0], &block[1]
}

// mark records an outcome, and reports whether the other may have been recorded.
// Of two goroutines that record opposite outcomes, at least one is told.
func (s *sieve) mark(gtrid string, commit bool) (split bool) {
	p, mine, other := s.locate(gtrid)
	if !commit {
		mine, other = other, mine
	}
	for i, mask := range p {
		mine[i].Or(mask)
	}
	return p.in(other)
}

// ending is an outcome on its way into the sieve.
type ending struct {
	gtrid  string
	commit bool
}

// batchSize is how many endings markAll takes.
const batchSize = 64

// markAll is mark for a batch. Loading every block first lets the cache misses overlap.
func (s *sieve) markAll(batch []ending, split func(gtrid string)) {
	var blocks [batchSize]*filter
	for i, e := range batch {
		_, blocks[i], _ = s.locate(e.gtrid)
	}
	for _, block := range blocks[:len(batch)] {
		block[0].Load()
	}
	for _, e := range batch {
		if s.mark(e.gtrid, e.commit) {
			split(e.gtrid)
		}
	}
}

// mayHave reports whether any outcome may have been recorded.
func (s *sieve) mayHave(gtrid string) bool {
	p, commits, rollbacks := s.locate(gtrid)
	return p.in(commits) || p.in(rollbacks)
}
