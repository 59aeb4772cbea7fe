package suite

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// minShare is the least load time that a cell gets for each unit of its weight, however small the budget.
const minShare = time.Second

// budget shares a suite's time among its timed cells, by their weights.
type budget struct {
	total   time.Duration // what earlier attempts have left
	jobs    int
	waiting int // the weight of the timed cells that have yet to start
	// ends has, by directory, the time at which each running cell should end.
	ends map[string]time.Duration
	// overhead is what the finished ones took beyond their load, to start servers and to end their last round.
	overhead time.Duration
	finished int
}

// take returns the load time of a timed cell that starts now: its part of what is left, less the mean overhead.
func (b *budget) take(cell Cell, elapsed time.Duration) time.Duration {
	left := b.total - elapsed
	// Each job has the time that is left, but for what its present cell still needs.
	free := left * time.Duration(b.jobs)
	for _, end := range b.ends {
		free -= max(0, end-elapsed)
	}
	fraction := float64(cell.weight()) / float64(b.waiting)
	slot := min(left, time.Duration(float64(free)*fraction))
	b.waiting -= cell.weight()

	meanOverhead := b.overhead / time.Duration(max(1, b.finished))
	share := max(minShare*time.Duration(cell.weight()), (slot - meanOverhead).Round(time.Millisecond))
	b.ends[cell.Dir] = elapsed + share + meanOverhead
	return share
}

// release notes that a cell has ended.
func (b *budget) release(cell Cell) { delete(b.ends, cell.Dir) }

// learn notes how long a cell took that was given a share.
func (b *budget) learn(share, took time.Duration) {
	b.overhead += max(0, took-share)
	b.finished++
}

// runOrder puts cells in the order in which they run. Those of a fixed length go first, so that the timed ones
// know what is left. Servers alternate, so that a budget which runs out treats them alike.
//
// With one job the heaviest cells go last, where they make up for the others' overhead.
// With more they go first, since they may need a job for all of the time.
func runOrder(cells []Cell, jobs int) []Cell {
	turn := map[string]int{} // by directory: 1 for each server's first cell, 2 for its second
	cellsOnServer := map[string]int{}
	for _, cell := range cells {
		cellsOnServer[cell.Server]++
		turn[cell.Dir] = cellsOnServer[cell.Server]
	}
	rank := func(cell Cell) int {
		switch {
		case !cell.Timed:
			return math.MinInt
		case jobs > 1:
			return -cell.weight()
		default:
			return cell.weight()
		}
	}

	ordered := slices.Clone(cells)
	slices.SortStableFunc(ordered, func(a, b Cell) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(turn[a.Dir], turn[b.Dir]))
	})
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
