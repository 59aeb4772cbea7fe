package repro_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/reprotest"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

func TestAWrongIndexIsStoredAndReproduced(t *testing.T) {
	t.Parallel()
	guilty := testbed.Scenario(t, "fulltext-recovered-branch", "replicas=0")
	result, dir := testbed.Run(t, runner.Options{Scenario: guilty})
	if len(result.Findings) != 1 || result.Findings[0].Kind != xa.IndexMismatch {
		t.Fatalf("findings: %+v", result.Findings)
	}
	stored, err := rundir.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(result.Findings, judge.Run(stored).Findings); diff != "" {
		t.Errorf("the stored evidence gives other findings:\n%s", diff)
	}

	innocent := testbed.Scenario(t, "fulltext-recovered-branch", "replicas=0")
	innocent.Steps = slices.Concat(guilty.Steps[:1], guilty.Steps[3:]) // no restart, and so no search in between
	for want, shrunk := range map[int]*repro.Shrunk{
		reprotest.Reproduced:    {Scenario: guilty},
		reprotest.NotReproduced: {Scenario: innocent},
	} {
		shrunk.Kind, shrunk.Index = xa.IndexMismatch, result.Findings[0].Index
		if err := shrunk.Save(dir); err != nil {
			t.Fatal(err)
		}
		script, err := os.ReadFile(filepath.Join(repro.Dir(dir, xa.IndexMismatch), repro.ShellFile))
		if err != nil {
			t.Fatal(err, shrunk.NoShell)
		}
		contains(t, reprotest.Run(t, string(script), "mariadb-11", want), "an index against its table", "AGAINST ('cherry'")
	}
}
