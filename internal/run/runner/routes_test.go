package runner_test

import (
	"os"
	"os/exec"
	"testing"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
)

// The routes that have worked are remembered for the life of a process, so this test runs in one of its own.
func TestBugsStillHitWithTheFirstRouteDead(t *testing.T) {
	need.Servers(t)
	need.Tool(t, "ptrace", supervisor.CanTrace())
	const variable = "XACHAOS_DEAD_ROUTES"
	if os.Getenv(variable) == "" {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), variable+"=1")
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v:\n%s", err, output)
		}
		return
	}
	for _, name := range []string{"mysql-109434", "mysql-98288"} {
		result, _ := testbed.Run(t, runner.Options{Scenario: testbed.Scenario(t, name)})
		if !result.Expect.Met || result.Stats.Rounds != 2 || len(result.Gaps) > 0 {
			t.Errorf("%s: %s in %d rounds, with the gaps %v", name, result.Summary, result.Stats.Rounds, result.Gaps)
		}
	}
}
