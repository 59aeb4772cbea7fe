package report

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const mostColumns = 24

// gridView is a grid.Grid, cut to size.
type gridView struct {
	Title   string
	Columns []string
	Rows    []gridRow
	Legend  []legendEntry
	Linked  bool
	// Hidden counts the cells that there was no room for.
	Hidden int
}

type gridRow struct {
	Name  string
	Cells []gridCell
}

type gridCell struct {
	Label, Link string
	Tone        tone
	Kinds       []legendEntry
}

type legendEntry struct {
	Letter string
	Kind   xa.Kind
}

// gridViews gives each kind a letter, the same in all grids: a number would read as a count.
func gridViews(result *results.Result, room room) (views []gridView, more int) {
	grids, kinds, left := grid.Of(result), result.Kinds(), room.cells
	legend := func(some []xa.Kind) (entries []legendEntry) {
		for i, kind := range kinds {
			if slices.Contains(some, kind) {
				entries = append(entries, legendEntry{string(rune('A' + i)), kind})
			}
		}
		return entries
	}
	for _, g := range grids {
		columns, _ := head(g.Columns, mostColumns)
		if left < len(columns) || len(views) >= room.rows {
			break
		}
		view := gridView{Title: g.Title, Columns: columns, Legend: legend(g.Legend()), Hidden: len(g.Cells)}
		for _, name := range rowsToShow(&g, left/len(columns)) {
			row := gridRow{Name: name}
			for _, column := range columns {
				entry, ok := g.Cells[results.Cell{Row: name, Column: column}]
				if ok {
					view.Hidden, view.Linked = view.Hidden-1, entry.Dir != ""
				}
				row.Cells = append(row.Cells, gridCell{Label: entry.Label, Link: pageOf(clip(entry.Dir, 255)), Tone: toneOf(entry), Kinds: legend(entry.Kinds)})
			}
			view.Rows, left = append(view.Rows, row), left-len(columns)
		}
		views = append(views, view)
	}
	return views, len(grids) - len(views)
}

// rowsToShow keeps the rows with findings where not all fit.
func rowsToShow(g *grid.Grid, most int) []string {
	if len(g.Rows) <= most {
		return g.Rows
	}
	var found, others []string
	for _, row := range g.Rows {
		if slices.ContainsFunc(g.Columns, func(column string) bool { return len(g.Cells[results.Cell{Row: row, Column: column}].Kinds) > 0 }) {
			found = append(found, row)
		} else {
			others = append(others, row)
		}
	}
	return slices.Concat(found, others)[:most]
}

func toneOf(entry grid.Entry) tone {
	switch {
	case entry.Status == results.Safe:
		return good
	case entry.Status == results.Found && !entry.Permitted && !entry.Known:
		return bad
	case entry.Status == results.NotApplicable, entry.Status == "":
		return neutral
	default:
		return doubt
	}
}

// landings says which faults landed in which XA phase.
type landings struct {
	// Phases is empty if no fault met a branch in a known phase, as in a script.
	Phases []xa.Phase
	Rows   []landingRow
}

type landingRow struct {
	Name           string
	Landed, Missed int
	Cells          []landingCell
}

type landingCell struct {
	Count int
	Heat  string // a CSS class
}

func landingsOf(result *results.Result, room room) *landings {
	const heats = 4
	faults, _ := head(result.Faults, max(room.rows, 20))
	if len(faults) == 0 {
		return nil
	}
	view := &landings{}
	if slices.ContainsFunc(faults, func(fault results.FaultCount) bool { return len(fault.Phases) > 0 }) {
		view.Phases = xa.Phases()
	}
	for _, fault := range faults {
		row := landingRow{Name: fault.Name, Landed: fault.Landed, Missed: fault.Missed}
		for _, phase := range view.Phases {
			n, landed := fault.Phases[phase], max(1, fault.Landed)
			row.Cells = append(row.Cells, landingCell{Count: n, Heat: fmt.Sprint("heat", (heats*n+landed-1)/landed)})
		}
		view.Rows = append(view.Rows, row)
	}
	return view
}
