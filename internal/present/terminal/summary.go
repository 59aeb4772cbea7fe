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

const (
	maxGaps  = 8
	maxNever = 12
)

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
	return append(rows, coverageRows(result.Exploration)...)
}

// coverageRows says what explore covered, and what it never did.
func coverageRows(exploration *results.Exploration) [][]cell {
	if exploration == nil {
		return nil
	}
	covered := []string{english.Count(exploration.Combinations, "combination") + " of state, action and answer"}
	var never []string
	for _, area := range exploration.Areas {
		covered = append(covered, fmt.Sprintf("%d of %d %s", len(area.Covered), len(area.Covered)+len(area.Never), area.Name))
		never = append(never, area.Never...)
	}

	rows := [][]cell{cells("covered", strings.Join(covered, "; "))}
	if len(never) > 0 {
		shown, more := head(never, maxNever)
		if more > 0 {
			shown = append(slices.Clone(shown), fmt.Sprintf("and %d more in result.json", more))
		}
		rows = append(rows, cells("never played", strings.Join(shown, ", ")))
	}
	if exploration.Inconclusive > 0 {
		rows = append(rows, cells("note", fmt.Sprintf("%s had a step or a check that could not run", english.Count(exploration.Inconclusive, "play"))))
	}
	return rows
}

func describeRun(result *results.Result) string {
	stats := result.Stats
	length := english.Count(stats.Rounds, "round")
	if result.Exploration != nil {
		length = english.Count(stats.Plays, "play")
	}
	text := fmt.Sprintf("%s, %s in %.1fs", result.Scenario, length, stats.Seconds)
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
