package shrink

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/reprotest"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

func TestRandomRunBecomesAShellScript(t *testing.T) {
	need.Tool(t, "crash points", supervisor.CanTrace())
	const kind = xa.PrepareLoggedNotInEngine
	_, dir := testbed.Run(t, runner.Options{Scenario: testbed.Scenario(t, "demo", "server=mysql-5.7", "shards=2", "replicas=0", "expect="+string(kind))})
	target, err := Pick(dir, Choice{Kind: kind})
	if err != nil {
		t.Fatal(err)
	}
	// The budget is wide so that a busy host fails nothing. A reliable script ends the search.
	shrunk, err := Run(t.Context(), target, Options{Budget: 5 * time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	want := repro.Size{Shards: 1, Clients: 1, Faults: 1, Steps: 5}
	if shrunk.After != want || shrunk.Hits != 10 || shrunk.Tries != 10 || shrunk.Stopped != "" {
		t.Errorf("got %+v, want %s that hit 10 of 10", shrunk, want)
	}
	if err := shrunk.Save(dir); err != nil {
		t.Fatal(err)
	}
	script, err := os.ReadFile(filepath.Join(repro.Dir(dir, kind), repro.ShellFile))
	if err != nil {
		t.Fatal(err)
	}
	output := reprotest.Run(t, string(script), "mysql-5.7", reprotest.Reproduced)
	if !strings.Contains(output, "last in the binlog: prepare; in XA RECOVER: no") {
		t.Errorf("the script does not say what it saw:\n%s", output)
	}
}
