package suite_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// threeCells has a bank, a cell whose server will not start, and a script.
func threeCells(t *testing.T, part suite.Part) *suite.Manifest {
	t.Helper()
	need.Servers(t)
	const small = "shards: 1\nreplicas: 0\n"
	manifest := &suite.Manifest{Name: "three", Part: part, Budget: time.Second}
	err := manifest.AddCells([]suite.Member{
		{Scenario: testbed.Scenario(t, small+"name: bank\nfaults: rotate\naim: least-landed")},
		{Scenario: testbed.Scenario(t, small+"name: broken\nset: {no_such_setting: 1}")},
		{Scenario: testbed.Scenario(t, small+"name: script\nsteps: [{sql: SELECT 1, rows: [[1]]}]")},
	}, []string{"mariadb-11"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return manifest
}

func writeResult(dir string, result *results.Result) error {
	return rundir.WriteJSON(filepath.Join(dir, rundir.ResultFile), result)
}

func cells(result *results.Result) (lines []string) {
	for _, run := range result.Runs {
		lines = append(lines, run.Cell.Row+" "+string(run.Verdict))
	}
	return lines
}

var whole = []string{"bank consistent", "broken inconclusive", "script consistent"}

func TestPartsMergeIntoTheWhole(t *testing.T) {
	var dirs []string
	for index := 1; index <= 2; index++ {
		dirs = append(dirs, t.TempDir())
		options := suite.Options{Dir: dirs[index-1], Execution: suite.Execution{Jobs: 2}, Observer: runner.Silent{}, Publish: writeResult}
		if _, err := suite.Run(t.Context(), threeCells(t, suite.Part{Index: index, Of: 2}), options); err != nil {
			t.Fatal(err)
		}
	}
	merged, err := suite.Judge(dirs)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(whole, cells(merged)); diff != "" || !strings.Contains(merged.Summary, "no_such_setting") || merged.Stats.FaultsLanded == 0 {
		t.Errorf("%s\n%s", merged.Summary, diff)
	}
	half, err := suite.Judge(dirs[:1])
	if err != nil || half.Verdict != results.Inconclusive || !strings.Contains(half.Summary, "part 2/2 of three is missing") {
		t.Errorf("one part alone: %v, %+v", err, half)
	}
	if _, err := suite.Judge([]string{dirs[0], dirs[0] + "/."}); err == nil {
		t.Error("a part counts twice")
	}
}

// interrupter ends a suite when a note starts with a prefix.
type interrupter struct {
	runner.Silent
	prefix string
	stop   context.CancelFunc
}

func (i interrupter) Note(line string) {
	if strings.HasPrefix(line, i.prefix) {
		i.stop()
	}
}

func TestInterruptedSuiteResumes(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	options := suite.Options{
		Dir:       t.TempDir(),
		Execution: suite.Execution{Jobs: 1, KeepData: true},
		Observer:  interrupter{prefix: "bank_mariadb-11: starting", stop: stop},
		Publish:   writeResult,
	}
	first, err := suite.Run(ctx, threeCells(t, suite.Whole), options)
	if err != nil || !first.Interrupted || !slices.Contains(cells(first), "bank inconclusive") {
		t.Fatalf("%v, %+v", err, first)
	}
	finished := filepath.Join(options.Dir, "script_mariadb-11", "run.json")
	before, _ := os.ReadFile(finished) // compared below
	kept := filepath.Join("data", "kept")
	if err := os.MkdirAll(filepath.Join(options.Dir, "bank_mariadb-11", kept), 0o755); err != nil {
		t.Fatal(err)
	}
	manifest, err := suite.Open(options.Dir)
	if err != nil || *manifest.Execution != options.Execution {
		t.Fatalf("the stored suite: %v, %+v", err, manifest)
	}
	options.Observer = runner.Silent{}
	options.KeepData = false
	second, err := suite.Resume(t.Context(), manifest, options)
	if err != nil {
		t.Fatal(err)
	}
	if after, err := os.ReadFile(finished); err != nil || string(after) != string(before) {
		t.Errorf("a finished cell ran again (%v)", err)
	}
	if _, err := os.Stat(filepath.Join(options.Dir, "bank_mariadb-11~1", kept)); err != nil {
		t.Errorf("data that was to be kept: %v", err)
	}
	if diff := cmp.Diff(whole, cells(second)); diff != "" || second.Interrupted {
		t.Error(diff)
	}
}

func TestAMetExpectationWithoutReportsExitsWith3(t *testing.T) {
	need.Servers(t)
	bug, err := scenario.Load("mysql-98288")
	if err != nil {
		t.Fatal(err)
	}
	if err := bug.Complete(); err != nil {
		t.Fatal(err)
	}
	manifest := &suite.Manifest{Name: "bug", Part: suite.Whole}
	if err := manifest.AddCells([]suite.Member{{Scenario: bug, Named: true}}, []string{"mysql-5.7"}, nil); err != nil {
		t.Fatal(err)
	}

	result, err := suite.Run(t.Context(), manifest, suite.Options{
		Dir:       t.TempDir(),
		Execution: suite.Execution{Jobs: 1},
		Observer:  runner.Silent{},
		Publish:   func(string, *results.Result) error { return errors.New("disk full") },
	})
	if err != nil {
		t.Fatal(err)
	}
	want := []xa.Gap{{Check: results.ReportsCheck, Reason: "write the result: disk full"}}
	if diff := cmp.Diff(want, result.Runs[0].Gaps); diff != "" {
		t.Error(diff)
	}
	if !result.Expect.Met || result.ExitCode() != 3 {
		t.Errorf("exit code %d with %+v, want 3 with a met expectation", result.ExitCode(), result.Expect)
	}
}
