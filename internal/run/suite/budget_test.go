package suite

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestBudgetIsSpent(t *testing.T) {
	const overhead = 10 * time.Second
	b := budget{total: time.Hour, jobs: 1, waiting: 20}
	elapsed := 10 * time.Minute // on scripts
	for range 20 {
		share := b.take(elapsed)
		if fair := 50*time.Minute/20 - overhead; (share - fair).Abs() > overhead {
			t.Errorf("a cell gets %s, want about %s", share, fair)
		}
		b.learn(share, share+overhead)
		elapsed += share + overhead
	}
	if (elapsed - time.Hour).Abs() > time.Second {
		t.Errorf("the suite takes %s, want an hour", elapsed)
	}
}

func TestShare(t *testing.T) {
	for name, test := range map[string]struct {
		budget budget
		want   time.Duration
	}{
		"side by side": {budget{total: time.Hour, jobs: 4, waiting: 7}, 30 * time.Minute},
		"used up":      {budget{total: -time.Hour, jobs: 1, waiting: 7}, minShare},
	} {
		if got := test.budget.take(0); got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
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
	for _, cell := range runOrder(cells) {
		got = append(got, cell.Dir)
	}
	if diff := cmp.Diff([]string{"script_old", "script_new", "kill_old", "kill_new", "pause_old", "pause_new"}, got); diff != "" {
		t.Error(diff)
	}
}
