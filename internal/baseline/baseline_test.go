package baseline_test

import (
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/baseline"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// run has one finding of each kind given, each after a kill of its own.
func run(server string, kills int, kinds ...xa.Kind) results.Result {
	r := results.Result{Server: results.Server{Name: server}, Faults: []results.FaultCount{{Name: "kill", Landed: kills}}}
	for i, kind := range kinds {
		r.Findings = append(r.Findings, xa.Finding{Kind: kind, Round: i, Fault: &xa.Fault{Name: "kill"}})
	}
	r.Conclude(nil)
	return r
}

func suite(runs ...results.Result) results.Result {
	r := results.Result{Runs: runs}
	for i := range runs {
		r.Absorb(&runs[i])
	}
	r.Conclude(nil)
	return r
}

func TestCompare(t *testing.T) {
	const lost, stopped = xa.CommitLost, xa.ReplicaStopped
	gappy := run("old", 9, lost)
	gappy.Gaps = []xa.Gap{{Check: "faults"}}
	for name, test := range map[string]struct {
		before, now results.Result
		want        []string
		exit        int
	}{
		"known":                     {run("old", 9, lost), run("old", 9, lost, lost), []string{"known old commit-lost 9/0"}, 0},
		"another kind is not known": {run("old", 9, lost), run("old", 9, lost, stopped), []string{"new old replica-stopped 9/0", "known old commit-lost 9/0"}, 1},
		"a gap is not a pass":       {run("old", 9, lost), gappy, []string{"known old commit-lost 9/0"}, 3},
		"too few faults":            {run("old", 9, lost), run("new", 28), []string{"unproven new commit-lost 28/29"}, 0},
		"enough faults":             {run("old", 9, lost), run("new", 29), []string{"gone new commit-lost 29/29"}, 0},
		"one server does not excuse another": {
			suite(run("old", 9, lost), run("new", 9)), suite(run("old", 9, lost), run("new", 9, lost)),
			[]string{"new new commit-lost 9/0", "known old commit-lost 9/0"}, 1,
		},
	} {
		baseline.Compare(&test.now, &test.before)
		var got []string
		for _, change := range test.now.Baseline {
			got = append(got, fmt.Sprintf("%s %s %s %d/%d", change.Status, change.Server, change.Kind, change.Tried, change.Needed))
		}
		if diff := cmp.Diff(test.want, got); diff != "" || test.now.ExitCode() != test.exit {
			t.Errorf("%s: exit code %d, want %d\n%s", name, test.now.ExitCode(), test.exit, diff)
		}
		for _, f := range test.now.Findings {
			if f.Baseline == "" {
				t.Errorf("%s: %s is not marked", name, f.Kind)
			}
		}
	}
}
