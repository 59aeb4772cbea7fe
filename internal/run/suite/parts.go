package suite

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

const partsCheck = "parts"

// part is a directory with some of a suite's cells.
type part struct {
	dir      string
	manifest *Manifest
}

// sameSplit reports whether two parts were cut in the same way from cells of the same names.
func (p part) sameSplit(other part) bool {
	if p.manifest.Part == Whole || p.manifest.Part.Of != other.manifest.Part.Of {
		return false
	}
	return slices.EqualFunc(p.manifest.Cells, other.manifest.Cells, func(a, b Cell) bool { return a.Dir == b.Dir })
}

// sameSuite reports whether two parts have the same split, and also test the same things.
func (p part) sameSuite(other part) bool {
	return p.sameSplit(other) && slices.EqualFunc(p.manifest.Cells, other.manifest.Cells, sameTest)
}

// bySuite groups the parts of each suite. A whole suite is a group of its own.
func bySuite(parts []part) [][]part {
	var suites [][]part
	for _, p := range parts {
		i := slices.IndexFunc(suites, func(suite []part) bool { return p.sameSuite(suite[0]) })
		if i < 0 {
			suites = append(suites, []part{p})
		} else {
			suites[i] = append(suites[i], p)
		}
	}
	return suites
}

// checkParts returns a gap for each part that a suite lacks, and a note for each that it has twice.
// all has the parts of the other suites too, among which a missing one may be found with other settings.
func checkParts(suite, all []part) (gaps []xa.Gap, notes []string) {
	first := suite[0]
	for index := 1; index <= first.manifest.Part.Of; index++ {
		wanted := Part{Index: index, Of: first.manifest.Part.Of}
		dirs := first.dirsOf(wanted, suite)
		if len(dirs) > 1 {
			notes = append(notes, fmt.Sprintf("part %s is counted once for each of %s", wanted, english.Some(dirs)))
		}
		if len(dirs) > 0 {
			continue
		}

		reason := fmt.Sprintf("part %s of %s is missing", wanted, first.manifest.Name)
		if mismatched := first.dirsOf(wanted, all); len(mismatched) > 0 {
			reason += fmt.Sprintf(": %s ran with other settings than %s", english.Some(mismatched), first.dir)
		}
		gaps = append(gaps, xa.Gap{Check: partsCheck, Reason: reason})
	}
	return gaps, notes
}

// dirsOf returns the directories of those candidates that are the wanted part of p's split.
func (p part) dirsOf(wanted Part, candidates []part) []string {
	var dirs []string
	for _, other := range candidates {
		related := other == p || p.sameSplit(other)
		if related && other.manifest.Part == wanted {
			dirs = append(dirs, other.dir)
		}
	}
	return dirs
}

// sameTest reports whether two cells differ at most in their seed and their length.
func sameTest(a, b Cell) bool {
	return a.Scenario == b.Scenario || a.withoutSeedAndLength() == b.withoutSeedAndLength()
}

// withoutSeedAndLength returns the cell's scenario as YAML. One that cannot be read is returned as it is.
func (c Cell) withoutSeedAndLength() string {
	s, err := scenario.Parse(c.Name, []byte(c.Scenario))
	if err != nil {
		return c.Scenario
	}
	s.Seed = nil
	s.Budget = 0
	s.Duration = 0
	s.Rounds = 0
	s.Landings = 0

	text, err := s.YAML()
	if err != nil {
		return c.Scenario
	}
	return string(text)
}
