package audit

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
)

const (
	// chunkSize is about how much of a file the second pass reads to fetch one group.
	chunkSize = 256 << 10
	// maxLocatedGroups bounds the memory of all locators to 64 MiB. That covers 6 GB of the smallest branches.
	maxLocatedGroups = 16 << 20
)

// locator remembers which transactions have groups in each chunk of a binary
// file, so that the second pass can skip the chunks that have none of interest.
type locator struct {
	chunks  []chunk
	current []uint32      // the hashes of the last chunk, until it is complete
	budget  *atomic.Int64 // the groups that all locators together may still take
	// spent is set if the budget ran out, so that the file must be read whole.
	spent bool
}

type chunk struct {
	start  int64    // of its first XA group
	hashes []uint32 // of its groups' transactions
}

// add takes the next XA group.
func (l *locator) add(offset int64, hash uint64) {
	if l.spent {
		return
	}
	if len(l.chunks) == 0 || offset-l.chunks[len(l.chunks)-1].start >= chunkSize {
		l.finishChunk()
		l.chunks = append(l.chunks, chunk{start: offset})
	}
	l.current = append(l.current, uint32(hash))
}

// finishChunk must be called after the last group too.
func (l *locator) finishChunk() {
	if len(l.current) == 0 || l.spent {
		return
	}
	l.chunks[len(l.chunks)-1].hashes = slices.Clone(l.current)
	l.spent = l.budget.Add(-int64(len(l.current))) < 0
	l.current = l.current[:0]
}

// spans returns the parts of the file that may have a group with one of some hashes. The file ended at end when it was read.
func (l *locator) spans(wanted *hashSet, end int64) []binlog.Span {
	var spans []binlog.Span
	for i, c := range l.chunks {
		if !slices.ContainsFunc(c.hashes, wanted.mayHave) {
			continue
		}
		span := binlog.Span{From: c.start, To: end}
		if i+1 < len(l.chunks) {
			span.To = l.chunks[i+1].start
		}
		spans = append(spans, span)
	}
	return spans
}

// hashSet is a set of hashes. Most that it lacks are turned away by a bitmap, which is far quicker than the map.
type hashSet struct {
	lowHalves [(math.MaxUint16 + 1) / 64]uint64
	all       map[uint32]bool
}

func (s *hashSet) add(hash uint64) {
	low := uint16(hash)
	s.lowHalves[low/64] |= 1 << (low % 64)
	if s.all == nil {
		s.all = map[uint32]bool{}
	}
	s.all[uint32(hash)] = true
}

func (s *hashSet) mayHave(hash uint32) bool {
	low := uint16(hash)
	return s.lowHalves[low/64]&(1<<(low%64)) != 0 && s.all[hash]
}
