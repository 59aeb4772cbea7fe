package terminal

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const maxGaps = 8

var verdictStyles = map[results.Verdict]style{
	results.Consistent:   green,
	results.Violation:    red,
	results.Inconclusive: yellow,
}

// WriteSummary prints a result, with the verdict last. pointers are pairs of a label and where to look next.
func WriteSummary(out io.Writer, result *results.Result, pointers [][2]string) error {
	p := newPage(out)
	p.findings(result)
	for _, g := range grid.Of(result) {
		p.grid(&g)
	}
	p.repairs(result.Repairs)
	p.changes(result.Baseline)

	rows := factRows(result)
	for _, note := range result.Notes {
		rows = append(rows, cells("note", note))
	}
	rows = append(rows, gapRows(result.Gaps)...)
	for _, pointer := range pointers {
		rows = append(rows, cells(pointer[0], pointer[1]))
	}
	if result.Expect != nil {
		rows = append(rows, []cell{{text: "expected"}, expectationCell(result.Expect)})
	}
	verdict := styled(verdictStyles[result.Verdict], string(result.Verdict)+". "+result.Summary)
	rows = append(rows, []cell{{text: "verdict"}, verdict})

	p.line(plain, "")
	p.table("", rows)
	return p.writeTo(out)
}

// factRows says what was run. An audit has few of these facts.
func factRows(result *results.Result) [][]cell {
	var rows [][]cell
	if result.Server.Name != "" {
		server := strings.TrimSuffix(result.Server.Name+": "+result.Server.Banner, ": ")
		rows = append(rows, cells("server", server))
	}

	stats := result.Stats
	if stats.Seconds > 0 {
		rows = append(rows, cells("run", describeRun(result)))
	}
	ranBank := stats.Reads+stats.Failed+stats.Unknown > 0
	if ranBank {
		transfers := fmt.Sprintf("%d committed, %d rolled back, %d unknown; %d reads",
			stats.Committed, stats.Failed, stats.Unknown, stats.Reads)
		rows = append(rows, cells("transfers", transfers))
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

func describeRun(result *results.Result) string {
	stats := result.Stats
	text := fmt.Sprintf("%s, %s in %.1fs", result.Scenario, english.Count(stats.Rounds, "round"), stats.Seconds)
	if stats.RebuildSeconds > 0 {
		text += fmt.Sprintf(" (%.1fs rebuilding shards)", stats.RebuildSeconds)
	}
	if len(result.Runs) == 0 {
		text += fmt.Sprintf(", seed %d", result.Seed)
	}
	if result.Interrupted {
		text += ", interrupted"
	}
	return text
}

func gapRows(gaps []xa.Gap) [][]cell {
	var rows [][]cell
	label := styled(yellow, "not tested")
	shown, more := head(gaps, maxGaps)
	for _, gap := range shown {
		rows = append(rows, []cell{label, {text: gap.String()}})
	}
	if more > 0 {
		rows = append(rows, []cell{label, {text: fmt.Sprintf("%d more", more)}})
	}
	return rows
}

func expectationCell(expect *results.Expectation) cell {
	if expect.Met {
		return styled(green, "found "+listKinds(expect.Kinds))
	}
	return styled(red, "did not find "+cmp.Or(listKinds(expect.Missing), "it: a run is missing"))
}

func listKinds(kinds []xa.Kind) string { return strings.Join(english.Names(kinds), ", ") }
