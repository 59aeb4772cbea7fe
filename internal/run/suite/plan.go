// Package suite runs several scenarios on several servers, and sums their results.
package suite

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Format is the version of a suite's manifest.
const Format = 1

// ManifestFile marks a suite's directory. Each cell has a run directory beside it.
const ManifestFile = "suite.json"

const mostCells = 5000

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
	// Habits is nil in a suite from before they were recorded.
	Habits *Habits `json:"habits,omitempty"`
}

// Habits says how the cells are run. A resumed suite keeps them, unless it is told otherwise.
type Habits struct {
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
	Timed    bool   `json:"timed,omitempty"`
	Scenario string `json:"scenario"` // as YAML
	// Source is where the scenario came from, and so what its paths are relative to.
	Source string `json:"source"`
}

// Part is a slice of a suite: every Of-th cell, from the Index-th.
type Part struct {
	Index int `json:"index"` // from 1
	Of    int `json:"of"`
}

// Whole is the part that holds every cell.
var Whole = Part{Index: 1, Of: 1}

// ParsePart reads "i/n".
func ParsePart(text string) (Part, error) {
	index, of, _ := strings.Cut(text, "/")
	i, indexErr := strconv.Atoi(index)
	n, ofErr := strconv.Atoi(of)
	if indexErr != nil || ofErr != nil || i < 1 || i > n || n > mostCells {
		return Part{}, badinput.Errorf("--part %s: write it as i/n, with i from 1 to n", text)
	}
	return Part{Index: i, Of: n}, nil
}

func (p Part) String() string { return fmt.Sprintf("%d/%d", p.Index, p.Of) }

// partOf returns the part that runs a cell.
func (m *Manifest) partOf(cell int) Part { return Part{Index: cell%m.Part.Of + 1, Of: m.Part.Of} }

// Member is a complete scenario that is no suite.
type Member struct {
	Scenario *scenario.Scenario
	// Named is set if the user asked for it, and not for a suite that holds it.
	Named bool
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9.=-]+`)

// AddCells crosses scenarios with servers, in an order that is the same on every machine.
// It leaves out each cell whose scenario or directory fits a pattern of skip.
func (m *Manifest) AddCells(members []Member, servers, skip []string) error {
	if len(servers) == 0 {
		servers = []string{""}
	}
	if len(members)*len(servers) > mostCells {
		return badinput.Errorf("%d scenarios on %d servers pass the limit of %d cells", len(members), len(servers), mostCells)
	}
	for _, server := range servers {
		for _, member := range members {
			s := member.Scenario
			text, err := s.YAML()
			if err != nil {
				return err
			}
			cell := Cell{
				Name: s.Name, Source: s.Source, Server: server, Grid: results.Cell{Row: cmp.Or(s.Row, s.Name), Column: cmp.Or(s.Column, server)},
				Binding: member.Named && len(s.Expect) > 0, Timed: !s.IsScript() && s.Rounds+s.Landings == 0, Scenario: string(text),
			}
			if s.Column != "" && len(servers) > 1 {
				cell.Grid.Row = server + ": " + cell.Grid.Row
			}
			cell.Dir = m.newDirName(s.Name + "_" + server[strings.LastIndex(strings.TrimRight(server, "/"), "/")+1:])
			m.Cells = append(m.Cells, cell)
		}
	}
	if err := m.skip(skip); err != nil {
		return err
	}
	if m.Part.Of > len(m.Cells) {
		return badinput.Errorf("--part %s: the suite has only %d cells", m.Part, len(m.Cells))
	}
	return nil
}

func (m *Manifest) skip(patterns []string) error {
	skipped := map[string]bool{}
	for _, pattern := range patterns {
		var names []string
		fits := false
		for _, cell := range m.Cells {
			for _, name := range []string{cell.Name, cell.Dir} {
				match, err := path.Match(strings.ToLower(pattern), strings.ToLower(name))
				if err != nil {
					return badinput.Errorf("--skip %s: %w", pattern, err)
				}
				names, fits, skipped[cell.Dir] = append(names, name), fits || match, skipped[cell.Dir] || match
			}
		}
		if !fits {
			return badinput.Errorf("--skip: %w", english.Unknown("cell", pattern, slices.Compact(slices.Sorted(slices.Values(names)))))
		}
	}
	var kept []Cell
	for _, cell := range m.Cells {
		if skipped[cell.Dir] {
			m.Skipped = append(m.Skipped, cell.Dir)
		} else {
			kept = append(kept, cell)
		}
	}
	if m.Cells = kept; len(kept) == 0 {
		return badinput.Errorf("--skip leaves no cell to run")
	}
	return nil
}

// SafeName turns any text into a short file name.
func SafeName(text string) string {
	return cmp.Or(strings.Trim(fmt.Sprintf("%.80s", unsafeInName.ReplaceAllString(strings.ToLower(text), "_")), "_.-"), "run")
}

func (m *Manifest) newDirName(wish string) string {
	name := SafeName(wish)
	for n := 2; slices.ContainsFunc(m.Cells, func(c Cell) bool { return c.Dir == name }); n++ {
		name = fmt.Sprintf("%s_%d", SafeName(wish), n)
	}
	return name
}
