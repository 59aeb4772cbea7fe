package terminal

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/triage"
	"github.com/xachaos/xachaos/results"
)

const maxRepairs = 12

var actionStyles = map[results.Action]style{
	results.Commit:     bold,
	results.RollBack:   bold,
	results.CannotTell: yellow,
}

// repairs prints the advice on each branch. Branches that only need time are counted, not listed.
func (p *page) repairs(all []results.Repair) {
	var needAction []results.Repair
	waiting := 0
	for _, r := range all {
		switch {
		case r.XID.IsZero():
			// It is about a finding without a branch, whose advice is printed with the finding.
		case r.Action == results.Wait:
			waiting++
		default:
			needAction = append(needAction, r)
		}
	}
	if len(needAction) == 0 && waiting == 0 {
		return
	}

	var rows [][]cell
	// Those that block someone come first, since the list may be cut.
	slices.SortStableFunc(needAction, func(a, b results.Repair) int { return min(len(b.Waiters), 1) - min(len(a.Waiters), 1) })
	shown, more := head(needAction, maxRepairs)
	for _, r := range shown {
		rows = append(rows, repairRows(r)...)
	}
	if more > 0 {
		rows = append(rows, cells("also", fmt.Sprintf("%d more", more)))
	}
	if waiting > 0 {
		rows = append(rows, cells("wait", fmt.Sprintf("%d in flight, or on the way to a replica", waiting)))
	}

	p.line(plain, "")
	p.line(bold, "Repair advice (nothing has been run)")
	p.table("  ", rows)
	hasFile := func(r results.Repair) bool { return len(r.Steps) > 0 && r.Steps[0].File != "" }
	if slices.ContainsFunc(needAction, hasFile) {
		p.line(plain, "  Run the files as repair.sql says: any check-*.sql first, then each repair-*.sql in order. Stop at the first error.")
	}
}

// stepText names the file with a step. Pasted by itself, its SQL would lack the checks that make it safe.
func stepText(step results.RepairStep) string {
	switch {
	case step.File != "":
		return step.Does + " (" + step.File + ")"
	case step.Does != "":
		return step.Does + " (audit again for a file that does)"
	default:
		return step.String()
	}
}

func repairRows(r results.Repair) [][]cell {
	lines := []string{fmt.Sprintf("%s on %s", r.XID, r.Node), "why: " + r.Reason}
	for _, fact := range triage.Facts(r) {
		lines = append(lines, fact.Name+": "+fact.Text)
	}
	if r.Withheld != "" {
		lines = append(lines, "no SQL to run: "+r.Withheld)
	}
	for _, step := range r.Steps {
		lines = append(lines, fmt.Sprintf("on %s: %s", step.Node, stepText(step)))
	}
	for _, caution := range r.Cautions {
		lines = append(lines, "caution: "+caution)
	}

	var rows [][]cell
	for _, line := range lines {
		// A line break in a name must not make a line that reads as a step of its own.
		rows = append(rows, cells("", strings.ReplaceAll(line, "\n", `\x0a`)))
	}
	rows[0][0] = styled(actionStyles[r.Action], strings.ToLower(r.Action.Words()))
	return rows
}
