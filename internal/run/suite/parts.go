package suite

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const partsCheck = "parts"

// part is a directory with some of a suite's cells.
type part struct {
	dir      string
	manifest *Manifest
}

// sameCells reports whether two parts were cut in the same way from cells of the same names.
func (p part) sameCells(other part) bool {
	sameDir := func(a, b Cell) bool { return a.Dir == b.Dir }
	return p.manifest.Part != Whole && p.manifest.Part.Of == other.manifest.Part.Of && slices.EqualFunc(p.manifest.Cells, other.manifest.Cells, sameDir)
}

// bySuite groups the parts of each suite. A whole suite is a group of its own.
func bySuite(parts []part) (suites [][]part) {
	for _, p := range parts {
		i := slices.IndexFunc(suites, func(others []part) bool {
			return p.sameCells(others[0]) && slices.EqualFunc(p.manifest.Cells, others[0].manifest.Cells, sameTest)
		})
		if i < 0 {
			i, suites = len(suites), append(suites, nil)
		}
		suites[i] = append(suites[i], p)
	}
	return suites
}

// checkParts returns a gap for each part that one suite of all lacks, and a note for each that it has twice.
func checkParts(parts []part, all [][]part) (gaps []xa.Gap, notes []string) {
	first := parts[0]
	for index := 1; index <= first.manifest.Part.Of; index++ {
		wanted := Part{Index: index, Of: first.manifest.Part.Of}
		switch dirs := first.peers(wanted, parts); {
		case len(dirs) == 0:
			reason := fmt.Sprintf("part %s of %s is missing", wanted, first.manifest.Name)
			if unlike := first.peers(wanted, slices.Concat(all...)); len(unlike) > 0 {
				reason += fmt.Sprintf(": %s ran with other settings than %s", english.Some(unlike), first.dir)
			}
			gaps = append(gaps, xa.Gap{Check: partsCheck, Reason: reason})
		case len(dirs) > 1:
			notes = append(notes, fmt.Sprintf("part %s is counted once for each of %s", wanted, english.Some(dirs)))
		}
	}
	return gaps, notes
}

// peers returns the directories of those among some parts that are the wanted part of p's cells.
func (p part) peers(wanted Part, among []part) (dirs []string) {
	for _, other := range among {
		if other.manifest.Part == wanted && (other == p || p.sameCells(other)) {
			dirs = append(dirs, other.dir)
		}
	}
	return dirs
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
