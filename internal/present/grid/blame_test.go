package grid_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func TestACellSaysIfTheCoordinatorIsToBlame(t *testing.T) {
	for blame, want := range map[xa.Blame]string{xa.BlameCoordinator: "coordinator", xa.BlameServer: "violation"} {
		run := results.Result{Verdict: results.Violation, Findings: []xa.Finding{{Kind: xa.AtomicityBroken, Blame: blame}}}
		grids := grid.Of(&results.Result{Runs: []results.Result{run}})
		if got := grids[0].Cells[run.Cell].Label; got != want {
			t.Errorf("blamed on the %s: got %q, want %q", blame, got, want)
		}
	}
}
