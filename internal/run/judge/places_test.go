package judge_test

import (
	"slices"
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func TestEachPlaceThatWasNeverReachedIsNamed(t *testing.T) {
	tally := judge.NewTally(&rundir.Dir{Manifest: rundir.Manifest{Places: []string{"a", "b", "c"}, Ending: &rundir.Ending{}}})
	for mode, landed := range map[string]bool{"a": false, "a+rotate": true, "b+replica": false} {
		tally.Add(judge.Judgement{Digest: rundir.Digest{Faults: []xa.Fault{{Name: "crash-point", Mode: mode, Landed: landed}}}})
	}
	want := []string{"crash-point tried these places, and never reached them: b", "crash-point had no time for these places: c"}
	if got := tally.Result().Notes; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAMissedRouteIsAGapUntilItsCaseIsPlayedAgain(t *testing.T) {
	tally := judge.NewTally(&rundir.Dir{Manifest: rundir.Manifest{Cases: []results.Case{{Name: "a"}}, Ending: &rundir.Ending{}}})
	play := rundir.Digest{Case: "a", Stats: results.Stats{Rounds: 1}}
	tally.Add(judge.Judgement{Digest: play, Gaps: []xa.Gap{{Check: rundir.RouteCheck}}})
	if result := tally.Result(); result.Verdict != results.Inconclusive || result.Cases[0].Status == results.Safe {
		t.Errorf("after the miss: %+v", result)
	}
	tally.Add(judge.Judgement{Digest: play})
	if result := tally.Result(); result.Verdict != results.Consistent {
		t.Errorf("after the second play: %+v", result)
	}
}
