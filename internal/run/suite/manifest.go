// Package suite runs several scenarios on several servers, and sums their results.
// One scenario on one server is a cell, and has a run directory within the suite's.
package suite

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Format is the version of a suite's manifest.
const Format = 1

// ManifestFile marks a suite's directory. Each cell has a run directory beside it.
const ManifestFile = "suite.json"

// MaxJobs is the most cells that may run side by side.
const MaxJobs = 64

const maxCells = 5000

// Manifest is a whole suite, and the part of it that one directory runs.
type Manifest struct {
	Format  int           `json:"format"`
	Name    string        `json:"name"`
	Command []string      `json:"command"`
	Expect  []xa.Kind     `json:"expect,omitempty"`
	Budget  time.Duration `json:"budget,omitempty"`
	Part    Part          `json:"part"`
	Cells   []Cell        `json:"cells"`
	// Skipped names the cells that the user left out.
	Skipped []string `json:"skipped,omitempty"`
	// Gaps says what the suite was meant to play and has no cell for.
	Gaps []xa.Gap `json:"gaps,omitempty"`
	// Execution is nil in a suite from before it was recorded.
	Execution *Execution `json:"habits,omitempty"`
}

// Execution says how the cells are run. A resumed suite keeps it, unless it is told otherwise.
type Execution struct {
	Jobs     int  `json:"jobs"`
	KeepData bool `json:"keep_data,omitempty"`
	// EvidenceBudget is the bytes of clean rounds to keep, shared among the cells; 0 keeps all.
	EvidenceBudget int64 `json:"evidence_budget"`
}

// Cell is one scenario on one server.
type Cell struct {
	Dir    string       `json:"dir"`
	Name   string       `json:"name"`
	Server string       `json:"server,omitempty"` // empty leaves the choice to the scenario
	Grid   results.Cell `json:"grid"`
	// Binding is set if the cell's own expectation decides the suite's exit code.
	Binding bool `json:"binding,omitempty"`
	// Timed is set if the cell runs for as long as the budget allows.
	Timed bool `json:"timed,omitempty"`
	// Weight is a timed cell's number of shares in the budget, if it has more than one.
	Weight int `json:"weight,omitempty"`
	// Recipe is set for a script that the suite names under recipes.
	Recipe *Recipe `json:"recipe,omitempty"`
	// LeftOut says why the cell is not run. It keeps its place, so that the parts of a suite agree whatever their budgets.
	LeftOut  string `json:"left_out,omitempty"`
	Scenario string `json:"scenario"` // as YAML
	// Source is where the scenario came from, and so what its paths are relative to.
	Source string `json:"source"`
}

func (c Cell) weight() int { return max(1, c.Weight) }

// Part is a slice of a suite: every Of-th cell, from the Index-th.
type Part struct {
	Index int `json:"index"` // from 1
	Of    int `json:"of"`
}

// Whole is the part that holds every cell.
var Whole = Part{Index: 1, Of: 1}

// ParsePart reads "i/n".
func ParsePart(text string) (Part, error) {
	indexText, ofText, _ := strings.Cut(text, "/")
	index, indexErr := strconv.Atoi(indexText)
	of, ofErr := strconv.Atoi(ofText)
	areNumbers := indexErr == nil && ofErr == nil
	inRange := 1 <= index && index <= of && of <= maxCells
	if !areNumbers || !inRange {
		return Part{}, badinput.Errorf("--part %s: write it as i/n, with i from 1 to n", text)
	}
	return Part{Index: index, Of: of}, nil
}

func (p Part) String() string { return fmt.Sprintf("%d/%d", p.Index, p.Of) }

// runsCell reports whether the cell with an index belongs to the manifest's part.
func (m *Manifest) runsCell(index int) bool { return index%m.Part.Of+1 == m.Part.Index }

// ownCells returns the cells that the manifest's part runs.
func (m *Manifest) ownCells() []Cell {
	var cells []Cell
	for index, cell := range m.Cells {
		if m.runsCell(index) && cell.LeftOut == "" {
			cells = append(cells, cell)
		}
	}
	return cells
}
