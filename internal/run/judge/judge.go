// Package judge turns the evidence in a run directory into a result. It gives each round to the checker, and sums the rounds.
// A run and a later `xachaos check` both go through it, so they cannot disagree.
package judge

import (
	"fmt"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// HarnessCheck names the gap of a run that xachaos itself could not finish.
const HarnessCheck = "harness"

// Judgement is a round, judged.
type Judgement struct {
	rundir.Digest
	Number   int
	Shards   []xa.Shard
	Findings []xa.Finding
	Gaps     []xa.Gap
}

// Name is how messages refer to the round: by its case in a script, and otherwise as "round 3".
func (j Judgement) Name() string {
	if j.Case != "" {
		return j.Case
	}
	return fmt.Sprintf("round %d", j.Number)
}

// Run checks all of a directory's evidence.
func Run(dir *rundir.Dir) *results.Result {
	tally := NewTally(dir)
	for _, number := range dir.Rounds() {
		tally.Add(Round(dir, number))
	}
	return tally.Result()
}

// Round checks a round's evidence as it is on disk. A pruned round was clean, and counts as its digest says.
// Damaged evidence gives a gap, never a finding.
func Round(dir *rundir.Dir, number int) Judgement {
	digest, err := dir.ReadDigest(number)
	if err == nil && digest.Pruned {
		digest.Stats.RoundsPruned = 1
		return Judgement{Number: number, Digest: digest}
	}

	round, err := dir.LoadRound(number)
	judgement := Judgement{Number: number, Digest: digestOf(round), Shards: round.Shards}
	if err != nil {
		judgement.Gaps = []xa.Gap{{Check: "evidence", Reason: err.Error()}}
		return judgement
	}

	report := checker.Check(round)
	judgement.Checks = report.Ran
	judgement.Findings = report.Findings
	judgement.Gaps = report.Gaps
	return judgement
}
