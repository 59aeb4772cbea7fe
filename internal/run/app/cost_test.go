package app_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

// BenchmarkWatching compares the transfers per second with the wire watched, with it relayed but unread,
// and with no relay. The three take turns in a changing order, so that other work on the machine slows all alike.
func BenchmarkWatching(b *testing.B) {
	scenario := testbed.Scenario(b, goApp(b, "", "faults: none\nrounds: 1\n"), "clients=8")
	ways := []runner.Options{{}, {Unwatched: true}, {Unrelayed: true}}
	rates := make([]float64, len(ways))
	for turn := 0; b.Loop(); turn++ {
		for i := range ways {
			way := (turn + i) % len(ways)
			options := ways[way]
			options.Server = "mariadb-11"
			options.Scenario = scenario
			_, path := testbed.Run(b, options)
			rates[way] += transfersPerSecond(b, path)
		}
	}
	b.ReportMetric(rates[0]/float64(b.N), "watched/s")
	b.ReportMetric(rates[0]/rates[1], "of-unread")
	b.ReportMetric(rates[0]/rates[2], "of-direct")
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
