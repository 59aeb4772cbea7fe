package terminal

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/results"
)

const shownRepairs = 12

var actionStyles = map[results.Action]style{results.Commit: bold, results.RollBack: bold, results.CannotTell: yellow}

// repairs prints the advice on each branch. One that only needs time is counted, and a finding without a branch has had its say.
func (p *page) repairs(all []results.Repair) {
	all = slices.DeleteFunc(slices.Clone(all), func(r results.Repair) bool { return r.XID.IsZero() })
	if len(all) == 0 {
		return
	}
	open := slices.DeleteFunc(slices.Clone(all), func(r results.Repair) bool { return r.Action == results.Wait })
	var rows [][]cell
	for _, r := range open[:min(len(open), shownRepairs)] {
		lines := []string{fmt.Sprintf("%s on %s", r.XID, r.Node), "why: " + r.Reason}
		for _, step := range r.Steps {
			lines = append(lines, fmt.Sprintf("on %s: %s", step.Node, step))
		}
		for _, caution := range r.Cautions {
			lines = append(lines, "caution: "+caution)
		}
		for i, line := range lines {
			row := cells("", strings.ReplaceAll(line, "\n", `\x0a`))
			if i == 0 {
				row[0] = cell{strings.ToLower(r.Action.Words()), actionStyles[r.Action]}
			}
			rows = append(rows, row)
		}
	}
	if more := len(open) - shownRepairs; more > 0 {
		rows = append(rows, cells("also", fmt.Sprintf("%d more", more)))
	}
	if waiting := len(all) - len(open); waiting > 0 {
		rows = append(rows, cells("wait", fmt.Sprintf("%d in flight, or on the way to a replica", waiting)))
	}
	p.line(plain, "")
	p.line(bold, "Repair advice (nothing has been run)")
	p.table("  ", rows)
}
