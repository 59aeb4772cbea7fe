package suite

import (
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/results"
)

// Judge checks the evidence of runs and suites again, and sums them. A missing part of a suite is a gap.
// With several directories, each run's Dir is its path as given; with one, it is relative to that.
func Judge(dirs []string) (*results.Result, error) {
	var parts []part
	for _, dir := range dirs {
		for _, earlier := range parts {
			if sameFile(dir, earlier.dir) {
				return nil, badinput.Errorf("%s is given twice", dir)
			}
		}
		manifest, err := openAsSuite(dir)
		if err != nil {
			return nil, err
		}
		parts = append(parts, part{dir: dir, manifest: manifest})
	}
	return sumWhole(parts, judgeRun), nil
}

func judgeRun(path string) (*results.Result, error) {
	dir, err := rundir.Open(path)
	if err != nil {
		return nil, err
	}
	return judge.Run(dir), nil
}

// openAsSuite takes a single run for a suite of one cell, whose verdict counts and whose expectation does not.
func openAsSuite(dir string) (*Manifest, error) {
	if IsSuite(dir) {
		return Open(dir)
	}
	run, err := OpenRun(dir)
	if err != nil {
		return nil, err
	}
	name := run.Manifest.Scenario
	cell := Cell{Dir: ".", Name: name, Grid: results.Cell{Row: name}}
	return &Manifest{Name: name, Part: Whole, Cells: []Cell{cell}}, nil
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// Relocate makes the directories in a sum that Judge gave for dirs relative to out, so that its report links to them.
// It does the same for the findings of a single run of explore.
func Relocate(total *results.Result, dirs []string, out string) {
	if len(total.Runs) == 0 {
		for i := range total.Findings {
			if finding := &total.Findings[i]; finding.Recipe != "" {
				finding.Run = rebase(finding.Run, dirs[0], out)
				finding.Recipe = rebase(finding.Recipe, dirs[0], out)
			}
		}
		return
	}
	base := "" // what the directories are relative to now
	if len(dirs) == 1 {
		base = dirs[0]
	}

	// Findings and gaps name their run's directory, so they are summed again.
	moved := new(results.Result)
	for i := range total.Runs {
		run := &total.Runs[i]
		run.Dir = rebase(run.Dir, base, out)
		addRun(moved, run)
	}
	total.Findings = append(total.Findings[:0], moved.Findings...)
	// The sum's own gaps, such as a missing part, stand first and stay.
	total.Gaps = total.Gaps[:len(total.Gaps)-len(moved.Gaps)]
	total.Gaps = append(total.Gaps, moved.Gaps...)

	if total.Expect != nil {
		for i, dir := range total.Expect.Runs {
			total.Expect.Runs[i] = rebase(dir, base, out)
		}
	}
}

// rebase turns a path from oldBase into one from newBase. If it cannot, it returns the path as it is.
func rebase(path, oldBase, newBase string) string {
	target, err := filepath.Abs(filepath.Join(oldBase, path))
	if err != nil {
		return path
	}
	from, err := filepath.Abs(newBase)
	if err != nil {
		return path
	}
	relative, err := filepath.Rel(from, target)
	if err != nil {
		return path
	}
	return relative
}
