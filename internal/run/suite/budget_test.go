package suite

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// simulate runs cells on a clock of its own, and returns each one's load time and the end of the last.
func simulate(cells []Cell, total, overhead time.Duration, jobs int) (shares map[string]time.Duration, end time.Duration) {
	b := budget{total: total, jobs: jobs, ends: map[string]time.Duration{}}
	for _, cell := range cells {
		b.waiting += cell.weight()
	}
	type job struct {
		cell   Cell
		freeAt time.Duration
	}
	lanes := make([]job, jobs)
	shares = map[string]time.Duration{}
	for _, cell := range runOrder(cells, jobs) {
		slices.SortStableFunc(lanes, func(a, b job) int { return int(a.freeAt - b.freeAt) })
		next := &lanes[0]
		if last := next.cell; last.Dir != "" {
			b.release(last)
			b.learn(shares[last.Dir], shares[last.Dir]+overhead)
		}
		shares[cell.Dir] = b.take(cell, next.freeAt)
		next.cell = cell
		next.freeAt += shares[cell.Dir] + overhead
		end = max(end, next.freeAt)
	}
	return shares, end
}

func TestBudgetIsSpentByWeight(t *testing.T) {
	const overhead = 10 * time.Second
	cells := []Cell{{Dir: "heavy", Timed: true, Weight: 40}}
	for i := range 20 {
		cells = append(cells, Cell{Dir: fmt.Sprint(i), Timed: true})
	}
	for name, test := range map[string]struct {
		total        time.Duration
		jobs         int
		heavy, light time.Duration // with their overhead
	}{
		"one job":          {time.Hour, 1, 40 * time.Minute, time.Minute},
		"a job of its own": {time.Hour, 3, time.Hour, 6 * time.Minute},
		"a small budget":   {6 * time.Minute, 1, 135 * time.Second, overhead + minShare},
	} {
		shares, end := simulate(cells, test.total, overhead, test.jobs)
		if (end - test.total).Abs() > overhead {
			t.Errorf("%s: the suite takes %s, want %s", name, end, test.total)
		}
		for dir, share := range shares {
			want := test.light
			if dir == "heavy" {
				want = test.heavy
			}
			if (share + overhead - want).Abs() > 2*overhead {
				t.Errorf("%s: cell %s takes %s, want about %s", name, dir, share+overhead, want)
			}
		}
	}
}

func TestASpentBudgetLeavesEachCellItsLeastShare(t *testing.T) {
	shares, _ := simulate([]Cell{{Dir: "light", Timed: true}, {Dir: "heavy", Timed: true, Weight: 40}}, -time.Hour, 0, 1)
	if diff := cmp.Diff(map[string]time.Duration{"light": minShare, "heavy": 40 * minShare}, shares); diff != "" {
		t.Error(diff)
	}
}

func TestCellsThatOverlappedAreChargedOnce(t *testing.T) {
	minutes := func(start, length int) interval {
		return interval{time.Unix(0, 0).Add(time.Duration(start) * time.Minute), time.Duration(length) * time.Minute}
	}
	if got := covered([]interval{minutes(600, 5), minutes(0, 10), minutes(2, 3), minutes(8, 7)}); got != 20*time.Minute {
		t.Errorf("got %s, want 20m", got)
	}
}

func TestScriptsGoFirstAndServersAlternate(t *testing.T) {
	var cells []Cell
	for _, server := range []string{"old", "new"} {
		for _, name := range []string{"kill", "pause", "script"} {
			cells = append(cells, Cell{Dir: name + "_" + server, Server: server, Timed: name != "script"})
		}
	}
	var got []string
	for _, cell := range runOrder(cells, 1) {
		got = append(got, cell.Dir)
	}
	if diff := cmp.Diff([]string{"script_old", "script_new", "kill_old", "kill_new", "pause_old", "pause_new"}, got); diff != "" {
		t.Error(diff)
	}
}
