package replay_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/internal/run/replay"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const twoCases = "format: 1\ncases:\n- {name: a, steps: [{sql: DO 1}]}\n- {name: b, steps: [{sql: DO 2}]}\n"

func stored(t *testing.T, scenario string, f xa.Finding) (*replay.Recipe, error) {
	t.Helper()
	dir := t.TempDir()
	file := rundir.ScenarioFile
	if f.Replay != nil {
		file = rundir.RecipeFile
		scenario = "format: 1\nname: b\nsteps: [{sql: DO 2}]"
	}
	if err := os.WriteFile(filepath.Join(dir, file), []byte(scenario), 0o644); err != nil {
		t.Fatal(err)
	}
	return replay.Stored(dir, distinct.Of(&results.Result{Findings: []xa.Finding{f}})[0])
}

func TestOnlyEnoughCleanMissesSpareAServer(t *testing.T) {
	lost := xa.Finding{Kind: xa.CommitLost, Case: "b"}
	withRate := func(hits, tries int) xa.Finding {
		f := lost
		f.Replay = &xa.Replay{Hits: hits, Tries: tries}
		return f
	}
	plays := func(count int) results.Stats { return results.Stats{Rounds: count} }
	for name, test := range map[string]struct {
		of   xa.Finding
		run  results.Result
		want distinct.Outcome
	}{
		"a hit":           {lost, results.Result{Stats: plays(1), Findings: []xa.Finding{lost}}, distinct.Affected},
		"ten misses":      {lost, results.Result{Stats: plays(10)}, distinct.Spared},
		"nine misses":     {lost, results.Result{Stats: plays(9)}, distinct.Undecided},
		"a gap":           {lost, results.Result{Stats: plays(10), Gaps: []xa.Gap{{Check: "script"}}}, distinct.Undecided},
		"another finding": {lost, results.Result{Stats: plays(10), Findings: []xa.Finding{{Kind: xa.ServerCrashed}}}, distinct.Undecided},
		"it never hit":    {withRate(0, 6), results.Result{Stats: plays(200)}, distinct.Undecided},
		"it is too rare":  {withRate(1, 30), results.Result{Stats: plays(200)}, distinct.Undecided},
	} {
		recipe, err := stored(t, twoCases, test.of)
		if err != nil {
			t.Fatal(err)
		}
		if got := recipe.Judge(&test.run); got.Outcome != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
		if cases := recipe.Scenario.Plays(); len(cases) != 1 || cases[0].Name != "b" {
			t.Errorf("%s: it plays %v", name, cases)
		}
	}
}

func TestWhatHasNoRecipe(t *testing.T) {
	if _, err := stored(t, "format: 1", xa.Finding{Kind: xa.CommitLost}); !errors.Is(err, replay.ErrNoRecipe) {
		t.Errorf("the bank: got %v", err)
	}
	if _, err := stored(t, twoCases, xa.Finding{Kind: xa.CommitLost, Case: "c"}); err == nil || !strings.Contains(err.Error(), `no case "c"`) {
		t.Errorf("a missing case: got %v", err)
	}
}
