package suite

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func judgeRun(path string) (*results.Result, error) {
	dir, err := rundir.Open(path)
	if err != nil {
		return nil, err
	}
	return judge.Run(dir), nil
}

// Judge checks the evidence of runs and suites again, and sums them. A missing part of a suite is a gap.
// With several directories, each run's Dir is its path as given; with one, it is relative to that.
func Judge(dirs []string) (*results.Result, error) {
	var parts []part
	for i, dir := range dirs {
		if slices.ContainsFunc(dirs[:i], func(other string) bool { return sameFile(dir, other) }) {
			return nil, badinput.Errorf("%s is given twice", dir)
		}
		manifest, err := openAsSuite(dir)
		if err != nil {
			return nil, err
		}
		parts = append(parts, part{dir, manifest})
	}
	return sum(parts, true, judgeRun), nil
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
	cell := Cell{Dir: ".", Name: run.Manifest.Scenario, Grid: results.Cell{Row: run.Manifest.Scenario}}
	return &Manifest{Name: cell.Name, Part: Whole, Cells: []Cell{cell}}, nil
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// summation adds up runs.
type summation struct {
	total    *results.Result
	resultOf func(dir string) (*results.Result, error)
	// merging is set if there are several directories, so that a run's Dir must say which.
	merging bool
	claims  []claim
}

// sum adds up the cells of some parts. With whole set, it also asks for the parts that are not there.
func sum(parts []part, whole bool, resultOf func(dir string) (*results.Result, error)) *results.Result {
	total := &results.Result{Command: parts[0].manifest.Command}
	s, suites := &summation{total: total, resultOf: resultOf, merging: len(parts) > 1}, bySuite(parts)
	if i := slices.Index(total.Command, "--part"); i >= 0 && i+1 < len(total.Command) && len(suites[0]) > 1 {
		total.Command = slices.Concat(total.Command[:i], total.Command[i+2:]) // it repeats the whole
	}
	var (
		names []string
		gaps  []xa.Gap
	)
	for _, suite := range suites {
		manifest := suite[0].manifest
		if s.addSuite(suite); !slices.Contains(names, manifest.Name) {
			names = append(names, manifest.Name)
		}
		if len(manifest.Skipped) > 0 {
			total.Notes = append(total.Notes, "left out with --skip: "+english.Some(manifest.Skipped))
		}
		if whole {
			missing, notes := checkParts(suite, suites)
			gaps, total.Notes = append(gaps, missing...), append(total.Notes, notes...)
		}
	}
	total.Scenario, total.Gaps, total.Notes = strings.Join(names, ", "), append(gaps, total.Gaps...), append(total.Notes, mixedBuilds(total.Runs)...)
	// An expectation that all the suites share is about their sum.
	expect := parts[0].manifest.Expect
	if slices.ContainsFunc(parts, func(p part) bool { return !slices.Equal(p.manifest.Expect, expect) }) {
		expect = nil
	}
	if total.Conclude(expect); total.Expect == nil && len(s.claims) > 0 {
		total.Expect = jointExpectation(s.claims)
	}
	return total
}

// addSuite goes cell by cell, so that merged parts come in the order of the whole.
func (s *summation) addSuite(parts []part) {
	shared := claim{kinds: parts[0].manifest.Expect}
	for i := range parts[0].manifest.Cells {
		for _, p := range parts {
			if p.manifest.partOf(i) != p.manifest.Part {
				continue
			}
			cell := p.manifest.Cells[i]
			runs := s.runsOf(p.dir, cell)
			for _, run := range runs {
				add(s.total, run)
			}
			if shared.runs = append(shared.runs, runs...); cell.Binding && len(shared.kinds) == 0 {
				s.claims = append(s.claims, cellClaim(runs))
			}
		}
	}
	if len(shared.kinds) > 0 {
		s.claims = append(s.claims, shared)
	}
}

// runsOf returns a cell's unfinished attempts that found something, then the cell itself.
func (s *summation) runsOf(suiteDir string, cell Cell) (runs []*results.Result) {
	for _, name := range cell.attempts(suiteDir) {
		path, superseded := filepath.Join(suiteDir, name), name != cell.Dir
		run, err := s.resultOf(path)
		if superseded && (err != nil || len(run.Findings) == 0) {
			continue
		}
		if err != nil {
			if _, statErr := os.Stat(path); statErr != nil {
				err = errors.New("this cell has not run: resume the suite with --resume")
			}
			run = &results.Result{Scenario: cell.Name, Server: results.Server{Name: cell.Server}, Gaps: []xa.Gap{{Check: "run", Reason: err.Error()}}}
			run.Conclude(nil)
		}
		if superseded {
			run.Gaps, run.Interrupted = nil, false // the later attempt made up for them
		}
		if run.Dir = name; s.merging {
			run.Dir = path
		}
		run.Cell = results.Cell{Row: cell.Grid.Row, Column: cmp.Or(cell.Grid.Column, run.Server.Name, "any server")}
		runs = append(runs, run)
	}
	return runs
}

func add(total, run *results.Result) {
	for i := range run.Findings {
		run.Findings[i].Run = run.Dir
	}
	labelled := *run
	labelled.Gaps = slices.Clone(run.Gaps)
	for i := range labelled.Gaps {
		labelled.Gaps[i].Check = run.Dir + ": " + labelled.Gaps[i].Check
	}
	total.Absorb(&labelled)
	total.Runs = append(total.Runs, *run)
}

// Relocate makes the directories in a sum that Judge gave for dirs relative to out, so that its report links to them.
func Relocate(total *results.Result, dirs []string, out string) {
	if len(total.Runs) == 0 {
		return
	}
	base := ""
	if len(dirs) == 1 {
		base = dirs[0]
	}
	move := func(dir string) string {
		from, fromErr := filepath.Abs(out)
		to, toErr := filepath.Abs(filepath.Join(base, dir))
		if relative, err := filepath.Rel(from, to); err == nil && fromErr == nil && toErr == nil {
			return relative
		}
		return dir
	}
	moved := new(results.Result)
	for i := range total.Runs {
		total.Runs[i].Dir = move(total.Runs[i].Dir)
		add(moved, &total.Runs[i])
	}
	// The sum's own gaps, such as a missing part, come first.
	total.Findings, total.Gaps = append(total.Findings[:0], moved.Findings...), append(total.Gaps[:len(total.Gaps)-len(moved.Gaps)], moved.Gaps...)
	for i := 0; total.Expect != nil && i < len(total.Expect.Runs); i++ {
		total.Expect.Runs[i] = move(total.Expect.Runs[i])
	}
}
