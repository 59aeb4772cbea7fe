package suite

import (
	"cmp"
	"slices"
	"time"
)

// minShare is the least load time that a cell gets, however small the budget.
const minShare = time.Second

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
	// With 7 cells waiting and 4 jobs, what is left has to last for 2 batches.
	batches := (b.waiting + b.jobs - 1) / b.jobs
	b.waiting--

	left := b.total - elapsed
	meanOverhead := b.overhead / time.Duration(max(1, b.finished))
	share := left/time.Duration(batches) - meanOverhead
	return max(minShare, share.Round(time.Millisecond))
}

// learn notes how long a cell took that was given a share.
func (b *budget) learn(share, took time.Duration) {
	b.overhead += max(0, took-share)
	b.finished++
}

// runOrder puts cells in the order in which they run. Those of a fixed length go first, so that the timed ones
// know what is left. Servers alternate, so that a budget which runs out treats them alike.
func runOrder(cells []Cell) []Cell {
	turn := map[string]int{} // by directory: 1 for each server's first cell, 2 for its second
	cellsOnServer := map[string]int{}
	for _, cell := range cells {
		cellsOnServer[cell.Server]++
		turn[cell.Dir] = cellsOnServer[cell.Server]
		if cell.Timed {
			turn[cell.Dir] += len(cells) // after every cell that is not timed
		}
	}

	ordered := slices.Clone(cells)
	slices.SortStableFunc(ordered, func(a, b Cell) int { return cmp.Compare(turn[a.Dir], turn[b.Dir]) })
	return ordered
}

// interval is the time during which a cell ran.
type interval struct {
	start  time.Time
	length time.Duration
}

// covered returns the time during which at least one cell ran.
func covered(intervals []interval) time.Duration {
	intervals = slices.Clone(intervals)
	slices.SortFunc(intervals, func(a, b interval) int { return a.start.Compare(b.start) })

	var total time.Duration
	var countedUntil time.Time
	for _, next := range intervals {
		end := next.start.Add(next.length)
		if end.After(countedUntil) {
			total += min(next.length, end.Sub(countedUntil))
			countedUntil = end
		}
	}
	return total
}
