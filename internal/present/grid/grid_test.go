package grid_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func TestRunsInOneCellShowTheWorst(t *testing.T) {
	run := func(dir string, gaps []xa.Gap, findings ...xa.Finding) results.Result {
		result := results.Result{Dir: dir, Gaps: gaps, Findings: findings}
		result.Conclude(nil)
		return result
	}
	var (
		clean  = run("clean", nil)
		broken = run("broken", []xa.Gap{{Check: "harness"}})
		known  = run("known", nil, xa.Finding{Kind: xa.ReplicaStopped, Baseline: "known"})
		fresh  = run("fresh", nil, xa.Finding{Kind: xa.CommitLost, Baseline: "new"})
	)
	for want, runs := range map[string][]results.Result{
		"broken inconclusive []":                  {broken, clean},
		"known known [replica-stopped]":           {known, broken},
		"fresh new [commit-lost replica-stopped]": {fresh, known},
	} {
		for range 2 {
			entry := grid.Of(&results.Result{Runs: runs, Baseline: []results.Change{}})[0].Cells[results.Cell{}]
			if got := fmt.Sprint(entry.Dir, " ", entry.Label, " ", entry.Kinds); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
			slices.Reverse(runs)
		}
	}
}
