package suite

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
)

// Member is a complete scenario that is no suite.
type Member struct {
	Scenario *scenario.Scenario
	// Named is set if the user asked for it, and not for a suite that holds it.
	Named bool
	// Recipe is set if a suite names it under recipes.
	Recipe *Recipe
	// Misfit is set if the user's flags cannot be applied to it, so that it is left out.
	Misfit bool
}

// AddCells crosses scenarios with servers, in an order that is the same on every machine.
// It leaves out each cell whose scenario or directory fits a pattern of skip.
func (m *Manifest) AddCells(members []Member, servers, skip []string) error {
	if len(servers) == 0 {
		servers = []string{""}
	}
	members = withoutRepeatedRecipes(members)
	if len(members)*len(servers) > maxCells {
		return badinput.Errorf("%d scenarios on %d servers pass the limit of %d cells", len(members), len(servers), maxCells)
	}

	for _, server := range servers {
		for _, member := range members {
			cell, err := newCell(member, server)
			if err != nil {
				return err
			}
			// The scenario has taken the column, so the row must tell the servers apart.
			if member.Scenario.Column != "" && len(servers) > 1 {
				cell.Grid.Row = server + ": " + cell.Grid.Row
			}
			cell.Dir = m.newDirName(cell.Name + "_" + lastPathElement(server))
			m.Cells = append(m.Cells, cell)
		}
	}

	if err := m.skip(skip); err != nil {
		return err
	}
	if m.Part.Of > len(m.Cells) {
		return badinput.Errorf("--part %s: the suite has only %d cells", m.Part, len(m.Cells))
	}
	if len(m.ownCells()) == 0 {
		return badinput.Errorf("the flags do not fit any cell that is left to run")
	}
	return nil
}

func newCell(member Member, server string) (Cell, error) {
	s := member.Scenario
	text, err := s.YAML()
	if err != nil {
		return Cell{}, err
	}
	hasFixedLength := s.IsScript() || s.Rounds > 0 || s.Landings > 0
	cell := Cell{
		Name:     s.Name,
		Source:   s.Source,
		Server:   server,
		Grid:     results.Cell{Row: cmp.Or(s.Row, s.Name), Column: cmp.Or(s.Column, server)},
		Binding:  member.Named && len(s.Expect) > 0,
		Timed:    !hasFixedLength,
		Weight:   s.Weight,
		Recipe:   member.Recipe,
		Scenario: string(text),
	}
	if member.Misfit {
		cell.LeftOut = forMisfit
	}
	return cell, nil
}

// lastPathElement shortens a server that is given as a path: "/opt/mysql-8.4" gives "mysql-8.4".
func lastPathElement(server string) string {
	slash := strings.LastIndex(strings.TrimRight(server, "/"), "/")
	return server[slash+1:]
}

// skip moves the cells that fit a pattern from Cells to Skipped.
func (m *Manifest) skip(patterns []string) error {
	skipped := map[string]bool{}
	for _, pattern := range patterns {
		dirs, err := m.matchingDirs(pattern)
		if err != nil {
			return err
		}
		for _, dir := range dirs {
			skipped[dir] = true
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
	m.Cells = kept
	if len(kept) == 0 {
		return badinput.Errorf("--skip leaves no cell to run")
	}
	return nil
}

// matchingDirs returns the directories of the cells that fit a pattern. A pattern that fits none is a mistake.
func (m *Manifest) matchingDirs(pattern string) ([]string, error) {
	var dirs, validNames []string
	for _, cell := range m.Cells {
		names := []string{cell.Name, cell.Dir}
		if cell.Recipe != nil {
			names = append(names, cell.Recipe.From...)
		}
		for _, name := range names {
			fits, err := path.Match(strings.ToLower(pattern), strings.ToLower(name))
			if err != nil {
				return nil, badinput.Errorf("--skip %s: %w", pattern, err)
			}
			if fits {
				dirs = append(dirs, cell.Dir)
			}
			validNames = append(validNames, name)
		}
	}
	if len(dirs) == 0 {
		return nil, badinput.Errorf("--skip: %w", english.Unknown("cell", pattern, sortedSet(validNames)))
	}
	return dirs, nil
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9.=-]+`)

// SafeName turns any text into a short file name.
func SafeName(text string) string {
	const maxLength = 80
	name := unsafeInName.ReplaceAllString(strings.ToLower(text), "_")
	name = name[:min(len(name), maxLength)]
	name = strings.Trim(name, "_.-")
	return cmp.Or(name, "run")
}

// newDirName returns a safe name that no cell has yet.
func (m *Manifest) newDirName(text string) string {
	base := SafeName(text)
	name := base
	for n := 2; m.hasDir(name); n++ {
		name = fmt.Sprintf("%s_%d", base, n)
	}
	return name
}

func (m *Manifest) hasDir(name string) bool {
	return slices.ContainsFunc(m.Cells, func(c Cell) bool { return c.Dir == name })
}
