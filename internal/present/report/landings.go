package report

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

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

func landingsOf(result *results.Result, limits limits) *landings {
	faults, _ := head(result.Faults, max(limits.rows, 20))
	if len(faults) == 0 {
		return nil
	}
	view := &landings{}
	if slices.ContainsFunc(faults, func(fault results.FaultCount) bool { return len(fault.Phases) > 0 }) {
		view.Phases = xa.Phases()
	}
	if slices.ContainsFunc(faults, func(fault results.FaultCount) bool { return fault.Phases[xa.BetweenCommits] > 0 }) {
		view.Phases = xa.AllPhases()
	}
	for _, fault := range faults {
		row := landingRow{Name: fault.Name, Landed: fault.Landed, Missed: fault.Missed}
		for _, phase := range view.Phases {
			met := fault.Phases[phase]
			row.Cells = append(row.Cells, landingCell{Count: met, Heat: heat(met, fault.Landed)})
		}
		view.Rows = append(view.Rows, row)
	}
	return view
}

// heat returns the class for a share of a fault's landings: heat0 for none, and then one for each quarter that is begun.
func heat(met, landed int) string {
	const levels = 4
	landed = max(1, landed)
	return fmt.Sprint("heat", (levels*met+landed-1)/landed)
}
