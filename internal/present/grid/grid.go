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
		kinds := slices.DeleteFunc(xa.Kinds(), func(kind xa.Kind) bool {
			return !slices.Contains(old.Kinds, kind) && !slices.Contains(entry.Kinds, kind)
		})
		if old.gravity() > entry.gravity() {
			entry = old
		}
		entry.Kinds = kinds
	}
	g.Cells[cell] = entry
}

func (e Entry) gravity() int {
	order := []results.CaseStatus{results.NotApplicable, results.Safe, results.NotReached, results.Undecided, results.Found}
	if e.Status == results.Found && !e.Known && !e.Permitted {
		return len(order)
	}
	return slices.Index(order, e.Status)
}

// Of returns a result's grids: scenario by server for a suite, then those of its scripts that have several cases.
func Of(result *results.Result) []Grid {
	runs := result.Runs
	var grids []Grid
	if len(runs) == 0 {
		runs = []results.Result{*result}
	} else {
		grids = append(grids, ofRuns(result))
	}
	for i := range runs {
		run := &runs[i]
		if len(run.Cases) < 2 {
			continue
		}
		// Cases that name their own columns get a grid for each server. Others share one, with a column for each server.
		title := run.Scenario
		if run.Cases[0].Cell.Column != "" {
			title += " on " + run.Server.Name
		}
		at := slices.IndexFunc(grids, func(g Grid) bool { return g.Title == title })
		if at < 0 {
			at, grids = len(grids), append(grids, Grid{Title: title})
		}
		for _, c := range run.Cases {
			cell := results.Cell{Row: cmp.Or(c.Cell.Row, c.Name), Column: cmp.Or(c.Cell.Column, run.Server.Name)}
			grids[at].put(cell, Entry{Status: c.Status, Label: string(c.Status), Kinds: c.Kinds, Dir: run.Dir})
		}
	}
	return grids
}

func ofRuns(suite *results.Result) Grid {
	g := Grid{Title: "Runs"}
	for i := range suite.Runs {
		run := &suite.Runs[i]
		entry := Entry{Status: results.Undecided, Label: string(run.Verdict), Kinds: run.Kinds(), Dir: run.Dir}
		switch {
		case run.Verdict == results.Violation:
			entry.Status = results.Found
			if entry.Permitted = !slices.ContainsFunc(run.Findings, func(f xa.Finding) bool { return f.PermittedBy == "" }); entry.Permitted {
				entry.Label = "permitted loss"
			}
		case run.Verdict == results.Consistent:
			entry.Status = results.Safe
		case len(run.Cases) == 1 && run.Cases[0].Status != results.Safe:
			entry.Status, entry.Label = run.Cases[0].Status, string(run.Cases[0].Status)
		}
		if run.Expect != nil && run.Expect.Met {
			entry.Label = "reproduced"
		} else if run.Expect != nil && entry.Status == results.Found {
			entry.Label = "other finding"
		}
		if suite.Baseline != nil && entry.Status == results.Found {
			entry.Known = !slices.ContainsFunc(run.Findings, func(f xa.Finding) bool { return f.Baseline != string(results.Known) })
			if entry.Label = string(results.New); entry.Known {
				entry.Label = string(results.Known)
			}
		}
		g.put(run.Cell, entry)
	}
	return g
}

// Legend numbers the kinds in a grid from 1, by rank.
func (g *Grid) Legend() []xa.Kind {
	return slices.DeleteFunc(xa.Kinds(), func(kind xa.Kind) bool {
		for _, entry := range g.Cells {
			if slices.Contains(entry.Kinds, kind) {
				return false
			}
		}
		return true
	})
}
