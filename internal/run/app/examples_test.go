package app_test

import (
	"os"
	"os/exec"
	"slices"
	"testing"

	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// runExample runs an example's scenario from the top of the repository, as its first line says.
func runExample(t *testing.T, name string, change func(*scenario.Scenario)) *results.Result {
	t.Helper()
	s, err := scenario.Load(repository + "/examples/" + name + "/scenario.yaml")
	must(t, err)
	s.App.Command = "cd " + repository + "\n" + s.App.Command
	change(s)
	must(t, s.Complete())
	result, _ := testbed.Run(t, runner.Options{Scenario: s})
	return result
}

func TestGoExample(t *testing.T) {
	t.Parallel()
	wantConsistent(t, runExample(t, "go-app", func(s *scenario.Scenario) {
		s.Faults = s.Faults[:1]
		s.Rounds = 1
	}))
}

func TestJTAExampleFindsTheBitronixFault(t *testing.T) {
	t.Parallel()
	need.Servers(t)
	_, err := exec.LookPath("javac")
	need.Tool(t, "a JDK", err)
	_, err = os.Stat("/usr/share/java/btm.jar")
	need.Tool(t, "the packages that examples/jta/run.sh lists", err)

	result := runExample(t, "jta", func(*scenario.Scenario) {})
	found := slices.ContainsFunc(result.Findings, func(f xa.Finding) bool {
		return f.Kind == xa.AtomicityBroken && f.Blame == xa.BlameCoordinator && f.Traits[0] == "mistake:nota-taken-for-done"
	})
	if !found {
		t.Errorf("not found: %s", result.Summary)
	}
}
