package report

import (
	"slices"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const maxColumns = 24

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

// gridViews returns as many of a result's grids as fit, and the number of those that do not.
func gridViews(result *results.Result, limits limits) (views []gridView, more int) {
	grids := grid.Of(result)
	allKinds := result.Kinds()
	cellsLeft := limits.cells
	for _, g := range grids {
		columns, _ := head(g.Columns, maxColumns)
		if cellsLeft < len(columns) || len(views) >= limits.rows {
			break
		}
		rows := rowsToShow(&g, cellsLeft/len(columns))
		views = append(views, gridViewOf(&g, rows, columns, allKinds))
		cellsLeft -= len(rows) * len(columns)
	}
	return views, len(grids) - len(views)
}

func gridViewOf(g *grid.Grid, rows, columns []string, allKinds []xa.Kind) gridView {
	const maxDirName = 255
	view := gridView{
		Title:   g.Title,
		Columns: columns,
		Legend:  legendOf(g.Legend(), allKinds),
		Hidden:  len(g.Cells),
	}
	for _, name := range rows {
		row := gridRow{Name: name}
		for _, column := range columns {
			entry, filled := g.Cells[results.Cell{Row: name, Column: column}]
			if filled {
				view.Hidden--
				view.Linked = entry.Dir != ""
			}
			row.Cells = append(row.Cells, gridCell{
				Label: entry.Label,
				Link:  pageOf(clip(entry.Dir, maxDirName)),
				Tone:  toneOf(entry),
				Kinds: legendOf(entry.Kinds, allKinds),
			})
		}
		view.Rows = append(view.Rows, row)
	}
	return view
}

// legendOf gives each kind a letter, the same in all grids of a page: a number would read as a count.
func legendOf(kinds, allKinds []xa.Kind) []legendEntry {
	var entries []legendEntry
	for i, kind := range allKinds {
		if slices.Contains(kinds, kind) {
			entries = append(entries, legendEntry{Letter: string(rune('A' + i)), Kind: kind})
		}
	}
	return entries
}

// rowsToShow keeps the rows with findings where not all fit.
func rowsToShow(g *grid.Grid, limit int) []string {
	if len(g.Rows) <= limit {
		return g.Rows
	}
	var found, others []string
	for _, row := range g.Rows {
		if hasFindings(g, row) {
			found = append(found, row)
		} else {
			others = append(others, row)
		}
	}
	return slices.Concat(found, others)[:limit]
}

func hasFindings(g *grid.Grid, row string) bool {
	for _, column := range g.Columns {
		entry := g.Cells[results.Cell{Row: row, Column: column}]
		if len(entry.Kinds) > 0 {
			return true
		}
	}
	return false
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
