package suite

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// resultSource returns the result of the run in a directory.
type resultSource func(dir string) (*results.Result, error)

// summation adds up the cells of some parts.
type summation struct {
	parts    []part
	resultOf resultSource
	// wantAllParts makes a gap of each part of a suite that is not there.
	wantAllParts bool

	total  results.Result
	claims []claim
}

// sumPart adds up the cells of one part, and does not miss the other parts.
func sumPart(p part, resultOf resultSource) *results.Result {
	s := &summation{parts: []part{p}, resultOf: resultOf}
	return s.sum()
}

// sumWhole adds up parts that should make whole suites.
func sumWhole(parts []part, resultOf resultSource) *results.Result {
	s := &summation{parts: parts, resultOf: resultOf, wantAllParts: true}
	return s.sum()
}

func (s *summation) sum() *results.Result {
	total := &s.total
	suites := bySuite(s.parts)
	allParts := slices.Concat(suites...)

	var names []string
	var partGaps []xa.Gap
	for _, suite := range suites {
		s.addSuite(suite)

		manifest := suite[0].manifest
		if !slices.Contains(names, manifest.Name) {
			names = append(names, manifest.Name)
		}
		partGaps = append(partGaps, manifest.Gaps...)
		if len(manifest.Skipped) > 0 {
			total.Notes = append(total.Notes, "left out with --skip: "+english.Some(manifest.Skipped))
		}
		total.Notes = append(total.Notes, leftOutNotes(suite)...)
		if s.wantAllParts {
			gaps, notes := checkParts(suite, allParts)
			partGaps = append(partGaps, gaps...)
			total.Notes = append(total.Notes, notes...)
		}
	}

	total.Scenario = strings.Join(names, ", ")
	total.Command = commandOf(suites[0])
	// Relocate and Result.ExitCode count on the sum's own gaps standing before those of its runs.
	total.Gaps = slices.Concat(partGaps, total.Gaps)
	total.Notes = append(total.Notes, mixedVersions(total.Runs)...)

	total.Conclude(commonExpectation(s.parts))
	if total.Expect == nil && len(s.claims) > 0 {
		total.Expect = jointExpectation(s.claims)
	}
	return total
}

// commandOf returns the command that repeats some parts of one suite. For several, it runs the whole.
func commandOf(suite []part) []string {
	command := suite[0].manifest.Command
	flag := slices.Index(command, "--part")
	hasPart := flag >= 0 && flag+1 < len(command)
	if hasPart && len(suite) > 1 {
		return slices.Concat(command[:flag], command[flag+2:])
	}
	return command
}

// commonExpectation returns the expectation that all the parts share, which is then about their sum; or nil.
func commonExpectation(parts []part) []xa.Kind {
	expect := parts[0].manifest.Expect
	for _, p := range parts {
		if !slices.Equal(p.manifest.Expect, expect) {
			return nil
		}
	}
	return expect
}

// addSuite goes cell by cell, so that merged parts come in the order of the whole.
func (s *summation) addSuite(parts []part) {
	manifest := parts[0].manifest
	// A suite's own expectation replaces those of its cells.
	suiteExpects := len(manifest.Expect) > 0

	var allRuns []*results.Result
	for index := range manifest.Cells {
		for _, p := range parts {
			if !p.manifest.runsCell(index) || p.manifest.Cells[index].LeftOut != "" {
				continue
			}
			cell := p.manifest.Cells[index]
			runs := s.runsOf(p.dir, cell)
			for _, run := range runs {
				addRun(&s.total, run)
				for _, note := range run.Notes {
					s.total.Notes = append(s.total.Notes, filepath.Base(run.Dir)+": "+note)
				}
			}
			allRuns = append(allRuns, runs...)
			if cell.Binding && !suiteExpects {
				s.claims = append(s.claims, cellClaim(runs))
			}
		}
	}
	if suiteExpects {
		s.claims = append(s.claims, claim{kinds: manifest.Expect, runs: allRuns})
	}
}

// runsOf returns a cell's unfinished attempts that found something, then the cell itself.
func (s *summation) runsOf(suiteDir string, cell Cell) []*results.Result {
	var runs []*results.Result
	for _, name := range cell.attempts(suiteDir) {
		path := filepath.Join(suiteDir, name)
		run, err := s.resultOf(path)
		if err != nil {
			run = unjudgedRun(cell, path, err)
		}

		superseded := name != cell.Dir
		if superseded {
			if len(run.Findings) == 0 {
				continue
			}
			// The later attempt made up for what this one left undone.
			run.Gaps = nil
			run.Interrupted = false
		}

		run.Dir = name
		if len(s.parts) > 1 {
			run.Dir = path // it must say which of the merged directories it is in
		}
		run.Cell = results.Cell{Row: cell.Grid.Row, Column: cmp.Or(cell.Grid.Column, run.Server.Name, "any server")}
		runs = append(runs, run)
	}
	return runs
}

// unjudgedRun is the inconclusive result of a cell whose directory is missing or cannot be read.
func unjudgedRun(cell Cell, path string, cause error) *results.Result {
	reason := cause.Error()
	if _, err := os.Stat(path); err != nil {
		reason = "this cell has not run: resume the suite with --resume"
	}
	run := &results.Result{
		Scenario: cell.Name,
		Server:   results.Server{Name: cell.Server},
		Gaps:     []xa.Gap{{Check: "run", Reason: reason}},
	}
	run.Conclude(nil)
	return run
}

// addRun adds a run to a sum, in which its findings and gaps name its directory.
func addRun(total, run *results.Result) {
	for i := range run.Findings {
		finding := &run.Findings[i]
		if finding.Recipe == "" {
			finding.Run = run.Dir
			continue
		}
		// A finding of explore has a run directory of its own, inside the cell's.
		finding.Run = path.Join(run.Dir, rundir.BugsDir, path.Base(finding.Run))
		finding.Recipe = path.Join(finding.Run, rundir.RecipeFile)
	}
	labelled := *run
	labelled.Gaps = slices.Clone(run.Gaps)
	for i := range labelled.Gaps {
		labelled.Gaps[i].Check = run.Dir + ": " + labelled.Gaps[i].Check
	}
	total.Absorb(&labelled)
	total.Runs = append(total.Runs, *run)
}

// mixedVersions notes each server name that stood for several versions, as it may on machines that fetched it on different days.
func mixedVersions(runs []results.Result) []string {
	var mixedNames []string
	versions := map[string][]string{} // by name
	for i := range runs {
		server := runs[i].Server
		if server.Version == "" || slices.Contains(versions[server.Name], server.Version) {
			continue
		}
		versions[server.Name] = append(versions[server.Name], server.Version)
		if len(versions[server.Name]) == 2 {
			mixedNames = append(mixedNames, server.Name)
		}
	}

	var notes []string
	for _, name := range mixedNames {
		notes = append(notes, fmt.Sprintf("%s was not the same version in every run: %s", name, english.Some(versions[name])))
	}
	return notes
}
