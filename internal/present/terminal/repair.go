package terminal

import (
	"fmt"
	"strings"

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
}

func repairRows(r results.Repair) [][]cell {
	lines := []string{fmt.Sprintf("%s on %s", r.XID, r.Node), "why: " + r.Reason}
	for _, step := range r.Steps {
		lines = append(lines, fmt.Sprintf("on %s: %s", step.Node, step))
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
