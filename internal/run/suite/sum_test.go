package suite

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// judged stands for the runs on disk, by path.
type judged map[string]results.Result

func (j judged) resultOf(dir string) (*results.Result, error) {
	result, ok := j[dir]
	if !ok {
		return nil, fs.ErrNotExist
	}
	return &result, nil
}

func outcome(found, expected xa.Kind) (result results.Result) {
	if found != "" {
		result.Findings = []xa.Finding{{Kind: found}}
	}
	var expect []xa.Kind
	if expected != "" {
		expect = []xa.Kind{expected}
	}
	result.Conclude(expect)
	return result
}

func onVersion(version string) results.Result {
	result := outcome("", "")
	result.Server = results.Server{Name: "mysql-9", Version: version}
	return result
}

func half(dir string, index int, scenario string) part {
	cells := []Cell{{Dir: "a", Scenario: scenario}, {Dir: "b", Scenario: scenario}}
	return part{dir, &Manifest{Name: "two", Part: Part{Index: index, Of: 2}, Cells: cells}}
}

func single(dir string, binding bool, expect ...xa.Kind) part {
	return part{dir, &Manifest{Part: Whole, Expect: expect, Cells: []Cell{{Dir: "a", Binding: binding}}}}
}

func TestMerge(t *testing.T) {
	const lost = xa.CommitLost
	clean := outcome("", "")
	unreported := outcome(lost, lost)
	unreported.Gaps = []xa.Gap{{Check: results.ReportsCheck, Reason: "disk full"}}
	for name, test := range map[string]struct {
		parts []part
		runs  judged
		exit  int
		says  string
	}{
		"seeds and lengths may differ": {
			[]part{half("p", 1, "seed: 1\nduration: 1m"), half("q", 2, "seed: 2\nbudget: 1h")}, judged{"p/a": clean, "q/b": clean}, 0, "",
		},
		"settings may not": {
			[]part{half("p", 1, "seed: 1"), half("q", 2, "set: {sync_binlog: 0}")}, judged{"p/a": clean, "q/b": clean}, 3, "q ran with other settings than p",
		},
		"two suites, each complete": {
			[]part{half("p", 1, "clients: 1"), half("r", 1, "clients: 2"), half("q", 2, "clients: 1"), half("s", 2, "clients: 2")},
			judged{"p/a": clean, "q/b": clean, "r/a": clean, "s/b": clean}, 0, "",
		},
		"a part twice is not the other": {
			[]part{half("p", 1, ""), half("q", 1, "")}, judged{"p/a": clean, "q/a": clean}, 3, "part 1/2 is counted once for each of p, q",
		},
		"two builds under one name": {
			[]part{half("p", 1, ""), half("q", 2, "")}, judged{"p/a": onVersion("9.7.4"), "q/b": onVersion("9.7.5")}, 0, "9.7.4, 9.7.5",
		},
		"an unmet expectation": {
			[]part{single("p", false), single("q", true)}, judged{"p/a": clean, "q/a": outcome("", lost)}, 1, "",
		},
		"met expectations": {
			[]part{single("p", true), single("q", true)}, judged{"p/a": outcome(lost, lost), "q/a": outcome(lost, lost)}, 0, "",
		},
		"a met expectation whose cell has no reports": {
			[]part{single("p", true)}, judged{"p/a": unreported}, 3, "",
		},
		"a suite's met expectation, and a cell that has no reports": {
			[]part{single("p", false, lost)}, judged{"p/a": unreported}, 3, "",
		},
		"an expectation whose cell has not run": {
			[]part{single("p", false), single("q", true)}, judged{"p/a": clean}, 1, "has not run",
		},
		"a later suite's expectation": {
			[]part{single("p", false), single("q", false, lost)}, judged{"p/a": clean, "q/a": clean}, 1, "",
		},
		"one suite's expectation does not excuse another": {
			[]part{single("p", false, lost), single("q", false)}, judged{"p/a": outcome(lost, ""), "q/a": outcome(lost, "")}, 1, "",
		},
	} {
		total := sumWhole(test.parts, test.runs.resultOf)
		said := strings.Join(append(total.Notes, total.Summary), "\n")
		if total.ExitCode() != test.exit || !strings.Contains(said, test.says) {
			t.Errorf("%s: exit code %d, want %d with %q:\n%s", name, total.ExitCode(), test.exit, test.says, said)
		}
	}
}

func TestAnEarlierAttemptKeepsItsFindings(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "a~1"), 0o755); err != nil {
		t.Fatal(err)
	}
	attempt := outcome(xa.CommitLost, xa.CommitLost)
	attempt.Interrupted = true
	attempt.Gaps = []xa.Gap{{Check: "faults"}}
	runs := judged{filepath.Join(dir, "a~1"): attempt, filepath.Join(dir, "a"): outcome("", xa.CommitLost)}
	total := sumWhole([]part{single(dir, true)}, runs.resultOf)
	if len(total.Findings) != 1 || total.Findings[0].Run != "a~1" || total.ExitCode() != 0 || total.Interrupted || len(total.Gaps) > 0 {
		t.Errorf("exit code %d: %+v", total.ExitCode(), total)
	}
}

func TestRelocate(t *testing.T) {
	run := outcome(xa.CommitLost, "")
	run.Gaps = []xa.Gap{{Check: "faults"}}
	total := sumWhole([]part{half("p", 1, "")}, judged{"p/a": run}.resultOf)
	Relocate(total, []string{"p"}, "merged")
	if len(total.Gaps) != 2 || total.Gaps[0].Check != partsCheck || total.Gaps[1].Check != "../p/a: faults" ||
		total.Findings[0].Run != "../p/a" || total.Runs[0].Dir != "../p/a" {
		t.Errorf("%+v", total)
	}
}
