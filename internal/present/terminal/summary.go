package terminal

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const shownGaps = 8

// WriteSummary prints a result, with the verdict last. pointers are pairs of a label and where to look next.
func WriteSummary(out io.Writer, result *results.Result, pointers [][2]string) error {
	p := newPage(out)
	p.findings(result.Findings)
	for _, g := range grid.Of(result) {
		p.grid(&g)
	}
	p.repairs(result.Repairs)
	p.changes(result.Baseline)
	p.line(plain, "")
	rows := facts(result)
	for _, note := range result.Notes {
		rows = append(rows, cells("note", note))
	}
	for _, gap := range result.Gaps[:min(len(result.Gaps), shownGaps)] {
		rows = append(rows, []cell{{"not tested", yellow}, {text: gap.String()}})
	}
	if more := len(result.Gaps) - shownGaps; more > 0 {
		rows = append(rows, []cell{{"not tested", yellow}, {text: fmt.Sprintf("%d more", more)}})
	}
	for _, pointer := range pointers {
		rows = append(rows, cells(pointer[0], pointer[1]))
	}
	if expect := result.Expect; expect != nil && expect.Met {
		rows = append(rows, []cell{{text: "expected"}, {"found " + kinds(expect.Kinds), green}})
	} else if expect != nil {
		rows = append(rows, []cell{{text: "expected"}, {"did not find " + cmp.Or(kinds(expect.Missing), "it: a run is missing"), red}})
	}
	verdict := map[results.Verdict]style{results.Consistent: green, results.Violation: red, results.Inconclusive: yellow}[result.Verdict]
	p.table("", append(rows, []cell{{text: "verdict"}, {string(result.Verdict) + ". " + result.Summary, verdict}}))
	return p.writeTo(out)
}

func kinds(list []xa.Kind) string { return strings.Join(english.Names(list), ", ") }

func facts(result *results.Result) (rows [][]cell) {
	stats := result.Stats
	if result.Server.Name != "" {
		rows = append(rows, cells("server", strings.TrimSuffix(result.Server.Name+": "+result.Server.Banner, ": ")))
	}
	if stats.Seconds > 0 {
		run := fmt.Sprintf("%s, %s in %.1fs", result.Scenario, english.Count(stats.Rounds, "round"), stats.Seconds)
		if stats.RebuildSeconds > 0 {
			run += fmt.Sprintf(" (%.1fs rebuilding shards)", stats.RebuildSeconds)
		}
		if len(result.Runs) == 0 {
			run += fmt.Sprintf(", seed %d", result.Seed)
		}
		if result.Interrupted {
			run += ", interrupted"
		}
		rows = append(rows, cells("run", run))
	}
	if stats.Reads+stats.Failed+stats.Unknown > 0 {
		rows = append(rows, cells("transfers", fmt.Sprintf("%d committed, %d rolled back, %d unknown; %d reads", stats.Committed, stats.Failed, stats.Unknown, stats.Reads)))
	}
	var faults []string
	for _, fault := range result.Faults {
		faults = append(faults, fmt.Sprintf("%s %d of %d", fault.Name, fault.Landed, fault.Landed+fault.Missed))
	}
	if len(faults) > 0 {
		rows = append(rows, cells("faults landed", strings.Join(faults, ", ")))
	}
	return rows
}

var statusStyles = map[results.CaseStatus]style{results.Safe: green, results.Found: red, results.NotReached: yellow, results.Undecided: yellow}

func (p *page) grid(g *grid.Grid) {
	legend := g.Legend()
	heading := cells(append([]string{g.Title}, g.Columns...)...)
	for i := range heading {
		heading[i].style = bold
	}
	rows := [][]cell{heading}
	for _, name := range g.Rows {
		row := cells(name)
		for _, column := range g.Columns {
			entry := g.Cells[results.Cell{Row: name, Column: column}]
			var numbers []string
			for _, kind := range entry.Kinds {
				numbers = append(numbers, fmt.Sprint(1+slices.Index(legend, kind)))
			}
			text := cmp.Or(entry.Label, "-")
			if len(numbers) > 0 {
				text += " [" + strings.Join(numbers, ",") + "]"
			}
			colour := statusStyles[entry.Status]
			if entry.Known {
				colour = yellow
			}
			row = append(row, cell{text, colour})
		}
		rows = append(rows, row)
	}
	p.line(plain, "")
	p.table("", rows)
	for i, kind := range legend {
		p.line(plain, fmt.Sprintf("[%d] %s", i+1, kind))
	}
}

func (p *page) changes(changes []results.Change) {
	if changes == nil {
		return
	}
	p.line(plain, "")
	p.line(bold, "Against the baseline")
	if len(changes) == 0 {
		p.line(plain, "no finding, then or now")
	}
	var rows [][]cell
	for _, change := range changes {
		row := cells(string(change.Status), change.Server, string(change.Kind), grid.Circumstances(change), grid.Evidence(change))
		row[0].style = map[results.ChangeStatus]style{results.New: red, results.Gone: green, results.Unproven: yellow}[change.Status]
		rows = append(rows, row)
	}
	p.table("", rows)
}
