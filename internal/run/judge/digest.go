package judge

import (
	"maps"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func digestOf(round *xa.Round) rundir.Digest {
	return rundir.Digest{
		Case:    round.Case,
		Start:   round.Start,
		End:     round.End,
		Stats:   statsOf(round),
		Faults:  round.Faults,
		Samples: samplesOf(round.Ops),
	}
}

func statsOf(round *xa.Round) results.Stats {
	stats := results.Stats{Rounds: 1}
	if round.Case != "" {
		stats.Plays = 1
	}
	for _, op := range round.Ops {
		switch {
		case op.Type != xa.Transfer:
			if op.Outcome == xa.OK {
				stats.Reads++
			}
		case op.Outcome == xa.OK:
			stats.Committed++
		case op.Outcome == xa.Failed:
			stats.Failed++
		default:
			stats.Unknown++
		}
	}

	// A script has no transfers, so its acknowledged commits count instead.
	if len(round.Ops) == 0 {
		for _, step := range round.Steps {
			if step.Verb.Commits() && step.Outcome == xa.OK {
				stats.Committed++
			}
		}
	}

	for _, fault := range round.Faults {
		if fault.Landed {
			stats.FaultsLanded++
		} else {
			stats.FaultsMissed++
		}
	}
	return stats
}

// samplesOf groups the committed transfers by when they ended, and describes the latencies of each group.
func samplesOf(ops []xa.Op) []rundir.Sample {
	latencies := map[time.Duration][]time.Duration{}
	for _, op := range ops {
		if op.Type == xa.Transfer && op.Outcome == xa.OK {
			at := op.End.Truncate(rundir.SampleWidth)
			latencies[at] = append(latencies[at], op.End-op.Start)
		}
	}

	var samples []rundir.Sample
	for _, at := range slices.Sorted(maps.Keys(latencies)) {
		sorted := slices.Sorted(slices.Values(latencies[at]))
		samples = append(samples, rundir.Sample{
			At:        at,
			Committed: len(sorted),
			Median:    sorted[len(sorted)/2],
			Slowest:   sorted[len(sorted)-1],
		})
	}
	return samples
}
