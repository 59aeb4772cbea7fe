package suite

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
)

// Recipe describes a script that a suite plays if it has the time.
type Recipe struct {
	// From is the value of the suite's key recipes. Each entry of it can be given to --skip.
	From []string `json:"from"`
	// WrittenFor has the servers on which the script shows its bug.
	WrittenFor []string `json:"written_for,omitempty"`
}

// The values of Cell.LeftOut.
const (
	forMisfit = "since the flags do not fit them"
	forTime   = "for lack of time"
)

// budgetPerRecipe is the budget that pays for one recipe. A recipe takes up to about 10 s, so they get a fifth of the time.
const budgetPerRecipe = 50 * time.Second

// FitRecipes leaves out the recipes that the budget has no room for, those least likely to hit first.
// It counts and does not time them, so that the same command always plays the same ones.
func (m *Manifest) FitRecipes(jobs int) {
	if m.Budget == 0 {
		return
	}
	var recipes []*Cell
	for i := range m.Cells {
		if cell := &m.Cells[i]; m.runsCell(i) && cell.Recipe != nil && cell.LeftOut == "" {
			recipes = append(recipes, cell)
		}
	}
	slices.SortStableFunc(recipes, func(a, b *Cell) int {
		return cmp.Or(cmp.Compare(a.distance(), b.distance()), cmp.Compare(a.Name, b.Name))
	})

	room := max(1, int(m.Budget/budgetPerRecipe)*jobs)
	for _, cell := range recipes[min(room, len(recipes)):] {
		cell.LeftOut = forTime
	}
}

// currentServers are the newest releases. A bug of theirs is the likeliest to be in another build.
var currentServers = []string{"mysql-9", "mariadb-11"}

// distance is small for a recipe that was written for a server like the cell's. It goes by names alone.
func (c *Cell) distance() int {
	server := strings.ToLower(lastPathElement(c.Server))
	if slices.Contains(c.Recipe.WrittenFor, server) {
		return 0
	}
	distance := 1
	if !slices.ContainsFunc(c.Recipe.WrittenFor, func(name string) bool { return slices.Contains(currentServers, name) }) {
		distance++
	}
	isMariaDB := func(name string) bool { return strings.Contains(name, "mariadb") }
	if slices.ContainsFunc(c.Recipe.WrittenFor, isMariaDB) != isMariaDB(server) {
		distance += 2
	}
	return distance
}

// withoutRepeatedRecipes drops each recipe that is asked for in another way too, as by "nightly known-bugs".
func withoutRepeatedRecipes(members []Member) []Member {
	taken := map[string]bool{} // by source
	for _, member := range members {
		if member.Recipe == nil {
			taken[member.Scenario.Source] = true
		}
	}
	var kept []Member
	for _, member := range members {
		if member.Recipe == nil || !taken[member.Scenario.Source] {
			kept = append(kept, member)
		}
		taken[member.Scenario.Source] = true
	}
	return kept
}

// leftOutNotes names the cells that some parts of a suite have left out.
func leftOutNotes(parts []part) []string {
	var notes []string
	for _, reason := range []string{forMisfit, forTime} {
		var dirs []string
		for _, p := range parts {
			for i, cell := range p.manifest.Cells {
				if p.manifest.runsCell(i) && cell.LeftOut == reason {
					dirs = append(dirs, cell.Dir)
				}
			}
		}
		if len(dirs) > 0 {
			notes = append(notes, fmt.Sprintf("left out %s: %s", reason, english.Some(sortedSet(dirs))))
		}
	}
	return notes
}
