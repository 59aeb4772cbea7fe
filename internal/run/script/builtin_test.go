package script_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func TestKnownBugsReproduce(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"mysql-109434", "mysql-76233", "mysql-98288", "mdev-21469"} {
		t.Run(name, func(t *testing.T) {
			s := testbed.Scenario(t, name)
			result := play(t, s, "")
			if !result.Expect.Met || len(result.Findings) != len(s.Plays()) {
				t.Fatalf("got %d findings of %v, want one for each of %v", len(result.Findings), result.Kinds(), s.Expect)
			}
			for _, finding := range result.Findings {
				if diff := cmp.Diff([]xa.KnownBug{{ID: s.Bug.ID, URL: s.Bug.URL}}, finding.LooksLike); diff != "" {
					t.Errorf("%s looks like (-want +got):\n%s", finding.Kind, diff)
				}
			}
		})
	}
}

func TestRecoveryIsRightWithoutTheRotation(t *testing.T) {
	t.Parallel()
	s := testbed.Scenario(t, "mysql-109434")
	s.Steps = slices.DeleteFunc(slices.Clone(s.Steps), func(step scenario.Step) bool { return step.Session == "b" })
	result := play(t, s, "mysql-9")
	wantVerdict(t, result, results.Consistent)
	if result.Stats.FaultsLanded != 1 {
		t.Errorf("%d faults landed, want the kill", result.Stats.FaultsLanded)
	}
}

func TestAServerThatDoesNotComeBackLeavesItsFiles(t *testing.T) {
	t.Parallel()
	s := testbed.Scenario(t, "mysql-one-phase-after-prepare", "replicas=0")
	s.Cases = s.Cases[1:]
	result, dir := testbed.Run(t, runner.Options{Scenario: s})
	if _, err := os.Stat(filepath.Join(dir, rundir.WrecksDir, "0001-db1", "ibdata1")); err != nil || !slices.Contains(result.Kinds(), xa.RestartFailed) {
		t.Errorf("%s: %v", result.Summary, err)
	}
}

func TestConformance(t *testing.T) {
	t.Parallel()
	for server, want := range map[string]map[string]xa.Kind{
		"mysql-9": {},
		"mysql-5.6": {
			"a finished XID is unknown":    xa.Nonconforming,
			"prepared survives disconnect": xa.PreparedLost,
			"prepared survives KILL":       xa.PreparedLost,
			"prepared survives restart":    xa.PreparedLost,
			"prepared survives a crash":    xa.CommitNotLogged,
		},
	} {
		t.Run(server, func(t *testing.T) {
			t.Parallel()
			result := play(t, testbed.Scenario(t, "conformance", "replicas=0"), server)
			got := map[string]xa.Kind{}
			for _, finding := range result.Findings {
				got[finding.Case] = finding.Kind
			}
			if diff := cmp.Diff(want, got); diff != "" || len(result.Gaps) > 0 {
				t.Errorf("gaps: %v; findings (-want +got):\n%s", result.Gaps, diff)
			}
		})
	}
}
