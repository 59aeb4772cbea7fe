package app_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

// BenchmarkWatching gives the transfers per second with the wire watched, as a part of those with it unwatched.
// The two kinds of run take turns, so that other work on the machine slows both alike.
func BenchmarkWatching(b *testing.B) {
	scenario := testbed.Scenario(b, goApp(b, "", "faults: none\nrounds: 1\n"), "clients=8")
	var watched, unwatched float64
	for i := 0; b.Loop(); i++ {
		for _, leaveUnread := range []bool{i%2 == 0, i%2 != 0} {
			_, path := testbed.Run(b, runner.Options{Server: "mariadb-11", Scenario: scenario, Unwatched: leaveUnread})
			if leaveUnread {
				unwatched += transfersPerSecond(b, path)
			} else {
				watched += transfersPerSecond(b, path)
			}
		}
	}
	b.ReportMetric(watched/float64(b.N), "watched/s")
	b.ReportMetric(unwatched/float64(b.N), "unwatched/s")
	b.ReportMetric(watched/unwatched, "ratio")
}

func transfersPerSecond(b *testing.B, path string) float64 {
	b.Helper()
	dir, err := rundir.Open(path)
	must(b, err)
	round, err := dir.LoadRound(1)
	must(b, err)
	committed := 0
	for _, op := range round.Ops {
		if op.Outcome == xa.OK {
			committed++
		}
	}
	return float64(committed) / (round.Ops[len(round.Ops)-1].End - round.Ops[0].Start).Seconds()
}
