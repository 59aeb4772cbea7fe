package xachaos_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func TestBadInputLeavesNothingBehind(t *testing.T) {
	t.Chdir(t.TempDir())
	refused := func(want string, options any) {
		t.Helper()
		var result *results.Result
		var err error
		switch options := options.(type) {
		case xachaos.Options:
			result, err = xachaos.Run(t.Context(), options)
		case xachaos.ResumeOptions:
			result, err = xachaos.Resume(t.Context(), options)
		case xachaos.CheckOptions:
			result, err = xachaos.Check(t.Context(), options)
		case xachaos.AuditOptions:
			result, err = xachaos.Audit(t.Context(), options)
		}
		if result != nil || !errors.Is(err, xachaos.ErrBadInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want bad input with %q", options, err, want)
		}
	}

	refused(`did you mean "demo"`, xachaos.Options{Scenario: "dmeo"})
	refused(`did you mean "mysql-9"`, xachaos.Options{Server: "mysql9"})
	refused(`override: unknown key "shard"`, xachaos.Options{Overrides: []xachaos.Override{{Key: "shard", Value: "1"}}})
	refused("unknown finding kind", xachaos.Options{Expect: []xa.Kind{"lost"}})
	refused("from 1 to 64", xachaos.Options{Jobs: -1})
	refused("positive time", xachaos.Options{Budget: -time.Second})
	refused("number of MiB", xachaos.Options{KeepEvidenceMiB: -2})
	refused("read the baseline", xachaos.Options{Baseline: "nowhere"})
	refused("leaves no cell", xachaos.Options{Skip: []string{"*"}})
	refused("give the directory", xachaos.ResumeOptions{})
	refused("directory of a suite", xachaos.ResumeOptions{Dir: "."})
	refused("nothing to check", xachaos.CheckOptions{})
	refused("not a run directory", xachaos.CheckOptions{Paths: []string{"."}, Dir: "out"})
	refused("exactly one of", xachaos.AuditOptions{})
	refused("exactly one of", xachaos.AuditOptions{Evidence: ".", ServersFile: "servers.yaml"})
	refused("for running servers", xachaos.AuditOptions{Evidence: ".", Save: "copy"})
	refused("overlaps the evidence", xachaos.AuditOptions{Evidence: ".", Dir: "out"})

	if left, err := os.ReadDir("."); err != nil || len(left) > 0 {
		t.Errorf("%v was left behind (%v)", left, err)
	}
}

func TestOnlyTheReturnedResultNamesItsDirectory(t *testing.T) {
	dir := t.TempDir()
	result, err := xachaos.Check(t.Context(), xachaos.CheckOptions{Paths: []string{"cmd/xachaos/testdata/format1/suite"}, Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	if result.Dir != dir {
		t.Errorf("the result names %q, want %q", result.Dir, dir)
	}
	if stored := readFile(t, filepath.Join(dir, "result.json")); strings.Contains(stored, dir) {
		t.Errorf("the stored result names its own directory:\n%s", stored)
	}
	for _, run := range result.Runs {
		if _, err := os.Stat(filepath.Join(result.Dir, run.Dir, "run.json")); err != nil {
			t.Error(err)
		}
	}
}
