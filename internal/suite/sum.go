package suite

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/rundir"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// attemptMark and a number follow the directory name of a cell's unfinished attempt.
const attemptMark = "~"

func attemptsOf(dir string) []string {
	var attempts []string
	for n := 1; ; n++ {
		attempt := fmt.Sprintf("%s%s%d", dir, attemptMark, n)
		if _, err := os.Stat(attempt); err != nil {
			return attempts
		}
		attempts = append(attempts, attempt)
	}
}

// IsSuite reports whether dir is a suite's directory.
func IsSuite(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, ManifestFile))
	return err == nil
}

// Open reads a suite's manifest.
func Open(dir string) (*Manifest, error) {
	path, manifest := filepath.Join(dir, ManifestFile), new(Manifest)
	if err := rundir.ReadJSON(path, manifest); errors.Is(err, fs.ErrNotExist) {
		return nil, badinput.Errorf("%s is not the directory of a suite: it has no %s", dir, ManifestFile)
	} else if err != nil {
		return nil, badinput.Mark(err)
	}
	if err := rundir.CheckFormat(path, manifest.Format, Format); err != nil {
		return nil, err
	}
	if part := manifest.Part; part.Index < 1 || part.Index > part.Of || part.Of > len(manifest.Cells) ||
		slices.ContainsFunc(manifest.Cells, func(c Cell) bool { return !filepath.IsLocal(c.Dir) }) {
		return nil, badinput.Errorf("%s is damaged: its part does not fit its cells, or a cell is outside its directory", path)
	}
	return manifest, nil
}

// part is a directory with some of a suite's cells.
type part struct {
	dir      string
	manifest *Manifest
}

func (p part) sameSuite(other part) bool {
	sameCell := func(a, b Cell) bool { return a.Dir == b.Dir }
	return p.manifest.Part.Of == other.manifest.Part.Of && slices.EqualFunc(p.manifest.Cells, other.manifest.Cells, sameCell)
}

func judge(path string) (*results.Result, error) {
	dir, err := rundir.Open(path)
	if err != nil {
		return nil, err
	}
	return dir.Judge(), nil
}

// Judge checks the evidence of runs and suites again, and sums them. A missing part of a suite is a gap.
// With several directories, each run's Dir is its path as given; with one, it is relative to that.
func Judge(dirs []string) (*results.Result, error) {
	var parts []part
	for i, dir := range dirs {
		if slices.ContainsFunc(dirs[:i], func(other string) bool { return sameFile(dir, other) }) {
			return nil, badinput.Errorf("%s is given twice", dir)
		}
		if !IsSuite(dir) {
			run, err := rundir.Open(dir)
			if err != nil {
				return nil, err
			}
			cell := Cell{Dir: ".", Name: run.Manifest.Scenario, Grid: results.Cell{Row: run.Manifest.Scenario}}
			parts = append(parts, part{dir, &Manifest{Name: cell.Name, Part: Whole, Cells: []Cell{cell}}})
			continue
		}
		manifest, err := Open(dir)
		if err != nil {
			return nil, err
		}
		parts = append(parts, part{dir, manifest})
	}
	return sum(parts, true, judge), nil
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// sum adds up the cells of some parts. With whole set, it also asks for the parts that are not there.
func sum(parts []part, whole bool, resultOf func(dir string) (*results.Result, error)) *results.Result {
	total := &results.Result{Command: parts[0].manifest.Command}
	var (
		names   []string
		binding []*results.Result
	)
	longest := 0
	for _, p := range parts {
		if longest = max(longest, len(p.manifest.Cells)); !slices.Contains(names, p.manifest.Name) {
			names = append(names, p.manifest.Name)
		}
	}
	// Cell by cell, so that merged parts come in the order of the whole.
	for i := range longest {
		for _, p := range parts {
			if i >= len(p.manifest.Cells) || p.manifest.partOf(i) != p.manifest.Part {
				continue
			}
			runs := p.runsOf(p.manifest.Cells[i], resultOf)
			for _, run := range runs {
				if len(parts) > 1 {
					run.Dir = filepath.Join(p.dir, run.Dir)
				}
				add(total, run)
			}
			if p.manifest.Cells[i].Binding {
				binding = append(binding, runs[len(runs)-1])
			}
		}
	}
	if total.Scenario = strings.Join(names, ", "); whole {
		total.Gaps = append(missingParts(parts), total.Gaps...)
	}
	if total.Conclude(parts[0].manifest.Expect); total.Expect == nil && len(binding) > 0 {
		total.Expect = jointExpectation(binding)
	}
	return total
}

// runsOf returns a cell's unfinished attempts that found something, then the cell itself.
func (p part) runsOf(cell Cell, resultOf func(dir string) (*results.Result, error)) []*results.Result {
	var runs []*results.Result
	dir := filepath.Join(p.dir, cell.Dir)
	for _, path := range append(attemptsOf(dir), dir) {
		run, err := resultOf(path)
		if path != dir && (err != nil || len(run.Findings) == 0) {
			continue
		}
		if err != nil {
			if _, statErr := os.Stat(path); statErr != nil {
				err = errors.New("this cell has not run: resume the suite with --resume")
			}
			run = &results.Result{Scenario: cell.Name, Server: results.Server{Name: cell.Server}, Gaps: []xa.Gap{{Check: "run", Reason: err.Error()}}}
			run.Conclude(nil)
		}
		if run.Dir = cell.Dir + strings.TrimPrefix(path, dir); path != dir {
			run.Gaps = nil // the later attempt made up for them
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

func missingParts(parts []part) (gaps []xa.Gap) {
	for i, p := range parts {
		if slices.ContainsFunc(parts[:i], p.sameSuite) {
			continue
		}
		for index := 1; index <= p.manifest.Part.Of; index++ {
			if !slices.ContainsFunc(parts, func(other part) bool { return p.sameSuite(other) && other.manifest.Part.Index == index }) {
				gaps = append(gaps, xa.Gap{Check: "parts", Reason: fmt.Sprintf("part %d/%d of %s is missing", index, p.manifest.Part.Of, p.manifest.Name)})
			}
		}
	}
	return gaps
}

// jointExpectation is met if each run that has a binding expectation meets it.
func jointExpectation(binding []*results.Result) *results.Expectation {
	joint := &results.Expectation{Met: true}
	for _, run := range binding {
		joint.Runs = append(joint.Runs, run.Dir)
		if joint.Met = joint.Met && run.Expect != nil && run.Expect.Met; run.Expect != nil {
			joint.Kinds, joint.Missing = append(joint.Kinds, run.Expect.Kinds...), append(joint.Missing, run.Expect.Missing...)
		}
	}
	slices.Sort(joint.Kinds)
	slices.Sort(joint.Missing)
	joint.Kinds, joint.Missing = slices.Compact(joint.Kinds), slices.Compact(joint.Missing)
	return joint
}
