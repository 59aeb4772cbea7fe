package judge_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// tally numbers the rounds from 1, and sums them.
func tally(manifest rundir.Manifest, rounds ...judge.Judgement) *results.Result {
	t := judge.NewTally(&rundir.Dir{Manifest: manifest})
	for i, round := range rounds {
		round.Number = i + 1
		round.Stats.Rounds = 1
		t.Add(round)
	}
	return t.Result()
}

// bankRound is a clean round that committed a transfer.
func bankRound(faults ...xa.Fault) judge.Judgement {
	return judge.Judgement{Digest: rundir.Digest{Stats: results.Stats{Committed: 1}, Faults: faults}}
}

var (
	landedKill = xa.Fault{Asked: faultname.Kill, Name: faultname.Kill, Landed: true, Phases: map[xa.Phase]int{xa.Prepared: 3}}
	missedKill = xa.Fault{Asked: faultname.Kill, Name: faultname.Kill, Missed: "no branch came"}
	commitLost = []xa.Finding{{Kind: xa.CommitLost, Node: "db1"}}
)

func TestVerdictAndGaps(t *testing.T) {
	ended := &rundir.Ending{Rounds: 1}
	excerpt := &rundir.Ending{Rounds: 5, Excerpt: []int{1}}
	kill := []string{faultname.Kill}
	for _, test := range []struct {
		name     string
		manifest rundir.Manifest
		rounds   []judge.Judgement
		verdict  results.Verdict
		gaps     []string
	}{{
		name:     "a fault that landed once, and then missed",
		manifest: rundir.Manifest{Ending: ended, Faults: kill},
		rounds:   []judge.Judgement{bankRound(landedKill, missedKill)},
		verdict:  results.Consistent,
	}, {
		name:     "faults that never landed",
		manifest: rundir.Manifest{Ending: ended, Faults: []string{faultname.Kill, faultname.Pause}},
		rounds:   []judge.Judgement{bankRound(missedKill)},
		verdict:  results.Inconclusive,
		gaps:     []string{"faults: kill never landed: no branch came", "faults: pause was never tried"},
	}, {
		name:    "a run without an ending",
		rounds:  []judge.Judgement{bankRound()},
		verdict: results.Inconclusive,
		gaps:    []string{"run: xachaos was killed, or is still running"},
	}, {
		name:     "the harness's failure comes first",
		manifest: rundir.Manifest{Ending: &rundir.Ending{Rounds: 1, Failure: "disk full"}},
		rounds:   []judge.Judgement{{Gaps: []xa.Gap{{Check: "replicas", Reason: "slow"}}}},
		verdict:  results.Inconclusive,
		gaps:     []string{"harness: disk full", "replicas: slow (round 1)", "workload: no transfer committed"},
	}, {
		name:     "a round is missing",
		manifest: rundir.Manifest{Ending: &rundir.Ending{Rounds: 2}},
		rounds:   []judge.Judgement{bankRound()},
		verdict:  results.Inconclusive,
		gaps:     []string{"evidence: the run had 2 rounds, and 1 are here"},
	}, {
		name:     "a clean excerpt proves nothing",
		manifest: rundir.Manifest{Ending: excerpt, Faults: kill},
		rounds:   []judge.Judgement{bankRound()},
		verdict:  results.Inconclusive,
		gaps:     []string{"evidence: this is an excerpt of the run"},
	}, {
		name:     "an excerpt with a finding lacks nothing",
		manifest: rundir.Manifest{Ending: excerpt, Faults: kill},
		rounds:   []judge.Judgement{{Findings: commitLost}},
		verdict:  results.Violation,
	}, {
		name:     "a script for other servers",
		manifest: rundir.Manifest{Ending: &rundir.Ending{}, Cases: []results.Case{{Name: "a", Status: results.NotApplicable}}},
		verdict:  results.Inconclusive,
		gaps:     []string{"cases: none of them is for this server"},
	}, {
		name:     "a script that was cut short",
		manifest: rundir.Manifest{Ending: ended, Cases: []results.Case{{Name: "a"}, {Name: "b"}}},
		rounds:   []judge.Judgement{{Digest: rundir.Digest{Case: "a"}}},
		verdict:  results.Inconclusive,
		gaps:     []string{"cases: 1 of 2 were not played"},
	}} {
		t.Run(test.name, func(t *testing.T) {
			result := tally(test.manifest, test.rounds...)
			if result.Verdict != test.verdict {
				t.Errorf("got %s, want %s", result.Verdict, test.verdict)
			}
			var gaps []string
			for _, gap := range result.Gaps {
				gaps = append(gaps, gap.String())
			}
			if diff := cmp.Diff(test.gaps, gaps); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestALandingCountsOnceForEachPhaseThatItMet(t *testing.T) {
	result := tally(rundir.Manifest{}, bankRound(landedKill, missedKill), bankRound(landedKill))
	want := []results.FaultCount{{Name: faultname.Kill, Landed: 2, Missed: 1, Phases: map[xa.Phase]int{xa.Prepared: 2}}}
	if diff := cmp.Diff(want, result.Faults); diff != "" {
		t.Error(diff)
	}
}

func TestACaseKeepsItsWorstRound(t *testing.T) {
	play := func(name string, findings []xa.Finding, gaps ...xa.Gap) judge.Judgement {
		return judge.Judgement{Digest: rundir.Digest{Case: name}, Findings: findings, Gaps: gaps}
	}
	notReached := xa.Gap{Check: rundir.PlaceCheck}
	manifest := rundir.Manifest{Cases: []results.Case{{Name: "a"}, {Name: "b"}, {Name: "c"}, {Name: "d"}, {Name: "unplayed"}}}
	result := tally(manifest,
		play("a", nil), play("a", nil),
		play("b", nil), play("b", nil, notReached),
		play("c", nil, xa.Gap{Check: "replicas"}), play("c", nil, notReached),
		play("d", commitLost, notReached), play("d", nil),
	)

	type row struct {
		Status results.CaseStatus
		Round  int
		Kinds  int
	}
	var got []row
	for _, c := range result.Cases {
		got = append(got, row{c.Status, c.Round, len(c.Kinds)})
	}
	want := []row{{results.Safe, 1, 0}, {results.NotReached, 4, 0}, {results.Undecided, 5, 0}, {results.Found, 7, 1}, {results.Undecided, 0, 0}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
