package suite

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/english"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const partsCheck = "parts"

// part is a directory with some of a suite's cells.
type part struct {
	dir      string
	manifest *Manifest
}

// bySuite groups the parts that were cut from the same list of cells. A whole suite is a group of its own.
func bySuite(parts []part) (suites [][]part) {
	sameCell := func(a, b Cell) bool { return a.Dir == b.Dir }
	for _, p := range parts {
		i := slices.IndexFunc(suites, func(others []part) bool {
			m, other := p.manifest, others[0].manifest
			return m.Part != Whole && m.Part.Of == other.Part.Of && slices.EqualFunc(m.Cells, other.Cells, sameCell)
		})
		if i < 0 {
			i, suites = len(suites), append(suites, nil)
		}
		suites[i] = append(suites[i], p)
	}
	return suites
}

// checkParts says why the parts of one suite do not make up the whole, and what else is odd about them.
func checkParts(parts []part) (gaps []xa.Gap, notes []string) {
	first := parts[0]
	for index := 1; index <= first.manifest.Part.Of; index++ {
		wanted := Part{Index: index, Of: first.manifest.Part.Of}
		var dirs []string
		for _, p := range parts {
			if p.manifest.Part == wanted {
				dirs = append(dirs, p.dir)
			}
		}
		if len(dirs) == 0 {
			gaps = append(gaps, xa.Gap{Check: partsCheck, Reason: fmt.Sprintf("part %s of %s is missing", wanted, first.manifest.Name)})
		} else if len(dirs) > 1 {
			notes = append(notes, fmt.Sprintf("part %s is counted once for each of %s", wanted, english.Some(dirs)))
		}
	}
	for _, p := range parts[1:] {
		if !slices.EqualFunc(first.manifest.Cells, p.manifest.Cells, sameTest) {
			gaps = append(gaps, xa.Gap{Check: partsCheck, Reason: fmt.Sprintf("%s and %s ran with different settings, so they are not parts of one suite", first.dir, p.dir)})
		}
	}
	return gaps, notes
}

// sameTest reports whether two cells differ at most in their seed and their length.
func sameTest(a, b Cell) bool {
	return a.Scenario == b.Scenario || a.essence() == b.essence()
}

func (c Cell) essence() string {
	s, err := scenario.Parse(c.Name, []byte(c.Scenario))
	if err != nil {
		return c.Scenario
	}
	s.Seed, s.Budget, s.Duration, s.Rounds, s.Landings = nil, 0, 0, 0, 0
	text, err := s.YAML()
	if err != nil {
		return c.Scenario
	}
	return string(text)
}

// mixedBuilds notes each server name that stood for several builds, as it may on machines that fetched it on different days.
func mixedBuilds(runs []results.Result) (notes []string) {
	var names []string
	builds := map[string][]string{}
	for i := range runs {
		if s := runs[i].Server; s.Version != "" && !slices.Contains(builds[s.Name], s.Version) {
			if builds[s.Name] = append(builds[s.Name], s.Version); len(builds[s.Name]) == 2 {
				names = append(names, s.Name)
			}
		}
	}
	for _, name := range names {
		notes = append(notes, fmt.Sprintf("%s was not the same version in every run: %s", name, english.Some(builds[name])))
	}
	return notes
}
