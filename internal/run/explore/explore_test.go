package explore_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/run/explore"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
)

func TestAShortSearch(t *testing.T) {
	need.Servers(t)
	const plays = 12
	s := testbed.Scenario(t, "explore", "server=mariadb-11", "seed=1", "faults=none")
	s.Rounds = plays
	path := filepath.Join(t.TempDir(), "run")
	result, err := explore.Run(t.Context(), explore.Options{Options: runner.Options{Scenario: s, Dir: path}, Workers: 2, Publish: report.Publish})
	if err != nil {
		t.Fatal(err)
	}
	if result.Stats.Plays != plays || len(result.Gaps) > 0 || result.Exploration.Combinations < plays {
		t.Errorf("%d plays, the gaps %v and the coverage %+v", result.Stats.Plays, result.Gaps, result.Exploration)
	}
	for _, finding := range result.Findings {
		if _, err := scenario.Load(filepath.Join(path, finding.Recipe)); err != nil {
			t.Errorf("the recipe of %s: %v", finding.Kind, err)
		}
	}
	if _, err := os.Lstat(filepath.Join(path, rundir.DataDir)); err == nil {
		t.Error("the scratch space is left")
	}

	dir, err := rundir.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(result, judge.Run(dir)); diff != "" {
		t.Errorf("the directory gives another result:\n%s", diff)
	}
}
