package suite

import (
	"cmp"
	"slices"
	"time"
)

// shortestCell is the least load that a cell gets, however small the budget.
const shortestCell = time.Second

// budget shares a suite's time among its timed cells.
type budget struct {
	total   time.Duration // what earlier attempts have left
	jobs    int
	waiting int // timed cells that have yet to start
	// overhead is what the finished ones took beyond their load, to start servers and to end their last round.
	overhead time.Duration
	finished int
}

// take returns the load time of the next timed cell: its part of what is left, less the mean overhead.
func (b *budget) take(elapsed time.Duration) time.Duration {
	turns := (b.waiting + b.jobs - 1) / b.jobs
	b.waiting--
	share := (b.total-elapsed)/time.Duration(turns) - b.overhead/time.Duration(max(1, b.finished))
	return max(shortestCell, share.Round(time.Millisecond))
}

// learn notes how long a cell took that was given a share.
func (b *budget) learn(share, took time.Duration) {
	b.overhead, b.finished = b.overhead+max(0, took-share), b.finished+1
}

// inTurn puts cells in the order in which they run. Those of a fixed length go first, so that the timed ones
// know what is left. Servers alternate, so that a budget which runs out treats them alike.
func inTurn(cells []Cell) []Cell {
	place, count := map[string]int{}, map[string]int{}
	for _, cell := range cells {
		if count[cell.Server]++; cell.Timed {
			place[cell.Dir] = len(cells)
		}
		place[cell.Dir] += count[cell.Server]
	}
	return slices.SortedStableFunc(slices.Values(cells), func(a, b Cell) int { return cmp.Compare(place[a.Dir], place[b.Dir]) })
}

// stretch is the time during which a cell ran.
type stretch struct {
	start  time.Time
	length time.Duration
}

// covered returns the time during which at least one cell ran.
func covered(stretches []stretch) (total time.Duration) {
	var reached time.Time
	for _, s := range slices.SortedFunc(slices.Values(stretches), func(a, b stretch) int { return a.start.Compare(b.start) }) {
		if end := s.start.Add(s.length); end.After(reached) {
			total, reached = total+min(s.length, end.Sub(reached)), end
		}
	}
	return total
}
