package audit

import (
	"hash/maphash"
	"sync/atomic"
)

const (
	// bitsetWords makes a block, which is two bitsets, fill a cache line of 64 bytes.
	bitsetWords = 4
	// bytesPerBlock is how much binlog shares a block: that of a few small branches.
	bytesPerBlock = 2 << 10
	minBlocks     = 1 << 10
	maxBlocks     = 1 << 20 // 64 MiB
)

// outcomeFilter remembers, in fixed memory, which transactions were committed and which
// rolled back. It is a pair of blocked Bloom filters, and is safe for concurrent use.
//
// The hash of a transaction's name picks one block, and eight bits. To record a commit is to set
// those bits in the block's commits; if they are all set in its rollbacks too, the
// transaction may have gone both ways. The filter never misses one that did. A
// false alarm only costs a second pass.
type outcomeFilter struct {
	seed   maphash.Seed
	blocks []filterBlock
}

type filterBlock struct{ commits, rollbacks bitset }

type bitset [bitsetWords]atomic.Uint64

// bitMask has the bits that stand for one transaction in a bitset.
type bitMask [bitsetWords]uint64

func (b *bitset) set(mask *bitMask) {
	for i, bits := range mask {
		b[i].Or(bits)
	}
}

func (b *bitset) has(mask *bitMask) bool {
	for i, bits := range mask {
		if b[i].Load()&bits != bits {
			return false
		}
	}
	return true
}

func newOutcomeFilter(binlogBytes int64) *outcomeFilter {
	blocks := min(max(binlogBytes/bytesPerBlock, minBlocks), maxBlocks)
	return &outcomeFilter{seed: maphash.MakeSeed(), blocks: make([]filterBlock, blocks)}
}

func (f *outcomeFilter) hash(name string) uint64 { return maphash.String(f.seed, name) }

// blockOf scales the upper half of a hash to the number of blocks, which is cheaper than a division.
func (f *outcomeFilter) blockOf(hash uint64) *filterBlock {
	return &f.blocks[(hash>>32)*uint64(len(f.blocks))>>32]
}

// maskOf picks two bits in each word, each by six bits of the hash.
func maskOf(hash uint64) bitMask {
	// The names in one block agree in the top of their hashes, so mix the rest into it.
	const goldenRatio = 0x9e3779b97f4a7c15
	mixed := hash * goldenRatio

	var mask bitMask
	for i := range mask {
		first := mixed >> 58
		second := mixed >> 52 & 63
		mask[i] = 1<<first | 1<<second
		mixed <<= 12
	}
	return mask
}

// namedOutcome is a commit or a rollback on its way into the filter.
type namedOutcome struct {
	name   string
	hash   uint64
	commit bool
}

// record adds an outcome, and reports whether the opposite one may have been recorded.
// Of two goroutines that record opposite outcomes, at least one is told.
func (f *outcomeFilter) record(name string, commit bool) (mayBeSplit bool) {
	return f.recordHash(f.hash(name), commit)
}

func (f *outcomeFilter) recordHash(hash uint64, commit bool) (mayBeSplit bool) {
	block := f.blockOf(hash)
	mask := maskOf(hash)
	if commit {
		block.commits.set(&mask)
		return block.rollbacks.has(&mask)
	}
	block.rollbacks.set(&mask)
	return block.commits.has(&mask)
}

// outcomeBatchSize is how many outcomes a fold hands to recordAll at once.
const outcomeBatchSize = 64

// recordAll is record for a batch. It calls mayBeSplit for each transaction that may have gone both ways.
func (f *outcomeFilter) recordAll(batch []namedOutcome, mayBeSplit func(name string)) {
	// Nearly every block is a cache miss. Touching them all first lets the misses overlap.
	for _, outcome := range batch {
		f.blockOf(outcome.hash).commits[0].Load()
	}

	for _, outcome := range batch {
		if f.recordHash(outcome.hash, outcome.commit) {
			mayBeSplit(outcome.name)
		}
	}
}

// mayHaveEnded reports whether a commit or a rollback may have been recorded for a transaction.
func (f *outcomeFilter) mayHaveEnded(name string) bool {
	hash := f.hash(name)
	block := f.blockOf(hash)
	mask := maskOf(hash)
	return block.commits.has(&mask) || block.rollbacks.has(&mask)
}
