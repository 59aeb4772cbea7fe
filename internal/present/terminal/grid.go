package terminal

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

var statusStyles = map[results.CaseStatus]style{
	results.Safe:       green,
	results.Found:      red,
	results.NotReached: yellow,
	results.Undecided:  yellow,
}

// grid prints a grid, in whose cells the kinds are numbers, and the legend of those numbers.
func (p *page) grid(g *grid.Grid) {
	legend := g.Legend()
	rows := [][]cell{heading(append([]string{g.Title}, g.Columns...))}
	for _, name := range g.Rows {
		row := cells(name)
		for _, column := range g.Columns {
			entry := g.Cells[results.Cell{Row: name, Column: column}]
			row = append(row, gridCell(entry, legend))
		}
		rows = append(rows, row)
	}

	p.line(plain, "")
	p.table("", rows)
	for i, kind := range legend {
		p.line(plain, fmt.Sprintf("[%d] %s", i+1, kind))
	}
}

func gridCell(entry grid.Entry, legend []xa.Kind) cell {
	var numbers []string
	for _, kind := range entry.Kinds {
		numbers = append(numbers, strconv.Itoa(1+slices.Index(legend, kind)))
	}
	text := cmp.Or(entry.Label, "-")
	if len(numbers) > 0 {
		text += " [" + strings.Join(numbers, ",") + "]"
	}

	if entry.Known {
		return styled(yellow, text)
	}
	return styled(statusStyles[entry.Status], text)
}

var changeStyles = map[results.ChangeStatus]style{
	results.New:      red,
	results.Gone:     green,
	results.Unproven: yellow,
}

// changes prints the comparison with a baseline. The list is nil if there was no baseline.
func (p *page) changes(changes []results.Change) {
	if changes == nil {
		return
	}
	p.line(plain, "")
	p.line(bold, "Against the baseline")
	if len(changes) == 0 {
		p.line(plain, "no finding, then or now")
		return
	}

	var rows [][]cell
	for _, change := range changes {
		row := cells(grid.Status(change), change.Server, string(change.Kind), grid.Circumstances(change), grid.Evidence(change))
		row[0].style = changeStyles[change.Status]
		rows = append(rows, row)
	}
	p.table("", rows)
}
