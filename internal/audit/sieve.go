package audit

import (
	"hash/maphash"
	"sync/atomic"
)

const (
	blockWords = 4
	// bytesPerBlock is how much evidence shares a block: that of one or two small branches.
	bytesPerBlock = 1 << 10
	fewestBlocks  = 1 << 10
	mostBlocks    = 1 << 20 // 64 MiB
)

// sieve remembers, in fixed memory, which gtrids were committed and which rolled
// back: two Bloom filters that share cache lines. It never misses a gtrid that
// went both ways, and what it wrongly suspects only costs a closer look.
type sieve struct {
	seed   maphash.Seed
	blocks [][2][blockWords]atomic.Uint64
}

func newSieve(evidenceBytes int64) *sieve {
	blocks := min(max(evidenceBytes/bytesPerBlock, fewestBlocks), mostBlocks)
	return &sieve{seed: maphash.MakeSeed(), blocks: make([][2][blockWords]atomic.Uint64, blocks)}
}

// mark records an outcome, and reports whether the other may have been recorded.
// Of two goroutines that record opposite outcomes, at least one is told.
func (s *sieve) mark(gtrid string, commit bool) (split bool) {
	const odd = 0x9e3779b97f4a7c15 // spreads the hash over the bits that choose within a block
	hash := maphash.String(s.seed, gtrid)
	block := &s.blocks[(hash>>32)*uint64(len(s.blocks))>>32]
	mine, other := &block[0], &block[1]
	if commit {
		mine, other = other, mine
	}
	var masks [blockWords]uint64
	bits := hash * odd
	for i := range masks {
		masks[i] = 1<<(bits>>58) | 1<<(bits>>52&63)
		mine[i].Or(masks[i])
		bits <<= 12
	}
	for i, mask := range masks {
		if other[i].Load()&mask != mask {
			return false
		}
	}
	return true
}
