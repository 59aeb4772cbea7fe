// Package grid lays a result's cases and runs out in rows and columns, for any report.
package grid

import (
	"cmp"
	"slices"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Grid is a table of outcomes.
type Grid struct {
	Title   string
	Rows    []string
	Columns []string
	Cells   map[results.Cell]Entry
}

// Entry is one outcome.
type Entry struct {
	Status results.CaseStatus
	// Label is the status in a word or two, as fits the grid.
	Label string
	Kinds []xa.Kind
	// Permitted is set if the settings allow every finding.
	Permitted bool
	// Known is set if the baseline knows every finding.
	Known bool
	// Dir is the run's directory within a suite.
	Dir string
}

func (g *Grid) put(cell results.Cell, entry Entry) {
	if !slices.Contains(g.Rows, cell.Row) {
		g.Rows = append(g.Rows, cell.Row)
	}
	if !slices.Contains(g.Columns, cell.Column) {
		g.Columns = append(g.Columns, cell.Column)
	}
	if g.Cells == nil {
		g.Cells = map[results.Cell]Entry{}
	}

	// Several runs in one cell show as the worst of them, with the kinds of all.
	if old, taken := g.Cells[cell]; taken {
		kinds := byRank(slices.Concat(old.Kinds, entry.Kinds))
		if old.severity() > entry.severity() {
			entry = old
		}
		entry.Kinds = kinds
	}
	g.Cells[cell] = entry
}

// severity is higher for the outcome that needs more attention. The highest is a finding that nothing excuses.
func (e Entry) severity() int {
	mildestFirst := []results.CaseStatus{results.NotApplicable, results.Safe, results.NotReached, results.Undecided, results.Found}
	if e.Status == results.Found && !e.Known && !e.Permitted {
		return len(mildestFirst)
	}
	return slices.Index(mildestFirst, e.Status)
}

// Of returns a result's grids: scenario by server for a suite, then those of its scripts that have several cases.
func Of(result *results.Result) []Grid {
	if len(result.Runs) == 0 {
		return addCases(nil, result)
	}
	grids := []Grid{ofRuns(result)}
	for i := range result.Runs {
		grids = addCases(grids, &result.Runs[i])
	}
	return grids
}

// addCases puts a run's cases into the grid of their scenario, which it adds if need be.
func addCases(grids []Grid, run *results.Result) []Grid {
	if len(run.Cases) < 2 {
		return grids
	}

	// Cases that name their own columns get a grid for each server. Others share one, with a column for each server.
	title := run.Scenario
	if run.Cases[0].Cell.Column != "" {
		title += " on " + run.Server.Name
	}
	at := slices.IndexFunc(grids, func(g Grid) bool { return g.Title == title })
	if at < 0 {
		at = len(grids)
		grids = append(grids, Grid{Title: title})
	}

	for _, c := range run.Cases {
		cell := results.Cell{Row: cmp.Or(c.Cell.Row, c.Name), Column: cmp.Or(c.Cell.Column, run.Server.Name)}
		grids[at].put(cell, Entry{Status: c.Status, Label: string(c.Status), Kinds: c.Kinds, Dir: run.Dir})
	}
	return grids
}

func ofRuns(suite *results.Result) Grid {
	g := Grid{Title: "Runs"}
	for i := range suite.Runs {
		run := &suite.Runs[i]
		g.put(run.Cell, entryOf(run, suite.Baseline != nil))
	}
	return g
}

func entryOf(run *results.Result, hasBaseline bool) Entry {
	entry := Entry{Status: results.Undecided, Label: string(run.Verdict), Kinds: run.Kinds(), Dir: run.Dir}
	switch {
	case run.Verdict == results.Violation:
		entry.Status = results.Found
		entry.Permitted = all(run.Findings, func(f xa.Finding) bool { return f.PermittedBy != "" })
	case run.Verdict == results.Consistent:
		entry.Status = results.Safe
	case len(run.Cases) == 1 && run.Cases[0].Status != results.Safe:
		// The one case says better than "inconclusive" why nothing was decided.
		entry.Status = run.Cases[0].Status
		entry.Label = string(entry.Status)
	}

	found := entry.Status == results.Found
	if found && hasBaseline {
		entry.Known = all(run.Findings, func(f xa.Finding) bool { return f.Baseline == string(results.Known) })
	}

	// The baseline has the first say in the label, and then the expectation.
	switch {
	case entry.Known:
		entry.Label = string(results.Known)
	case found && hasBaseline:
		entry.Label = string(results.New)
	case run.Expect != nil && run.Expect.Met:
		entry.Label = "reproduced"
	case run.Expect != nil && found:
		entry.Label = "other finding"
	case entry.Permitted:
		entry.Label = "permitted loss"
	case slices.ContainsFunc(run.Findings, func(f xa.Finding) bool { return f.Blame == xa.BlameCoordinator }):
		entry.Label = string(xa.BlameCoordinator)
	}
	return entry
}

func all(findings []xa.Finding, holds func(xa.Finding) bool) bool {
	for _, f := range findings {
		if !holds(f) {
			return false
		}
	}
	return true
}

// Legend returns the kinds in a grid, by rank.
func (g *Grid) Legend() []xa.Kind {
	var kinds []xa.Kind
	for _, entry := range g.Cells {
		kinds = append(kinds, entry.Kinds...)
	}
	return byRank(kinds)
}

// byRank returns each kind once, in the order of a result's Kinds, which has those of later releases last.
func byRank(kinds []xa.Kind) []xa.Kind {
	var result results.Result
	for _, kind := range kinds {
		result.Findings = append(result.Findings, xa.Finding{Kind: kind})
	}
	return result.Kinds()
}
