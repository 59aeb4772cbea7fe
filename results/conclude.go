package results

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// Conclude sets the format, the verdict, the summary and the expectation from the findings and gaps.
func (r *Result) Conclude(expect []xa.Kind) {
	r.Format = Format
	if r.Findings == nil {
		r.Findings = []xa.Finding{}
	}
	if r.Checks == nil {
		r.Checks = []string{}
	}
	kinds := r.Kinds()
	switch {
	case len(kinds) > 0:
		names := make([]string, len(kinds))
		for i, kind := range kinds {
			names[i] = string(kind)
		}
		r.Verdict, r.Summary = Violation, fmt.Sprintf("%s: %s.", english.Count(len(r.Findings), "finding"), strings.Join(names, ", "))
	case len(r.Gaps) > 0:
		first, _, _ := strings.Cut(r.Gaps[0].String(), "\n")
		r.Verdict, r.Summary = Inconclusive, "Nothing was found, but not everything was tested ("+strings.TrimSuffix(first, ":")+")."
	case r.Stats.Committed+int64(r.Stats.FaultsLanded) == 0:
		r.Verdict, r.Summary = Consistent, "All witnesses agree."
	default:
		r.Verdict, r.Summary = Consistent, fmt.Sprintf("All witnesses agree after %s and %s.",
			english.Count(r.Stats.Committed, "commit"), english.Count(r.Stats.FaultsLanded, "landed fault"))
	}
	if r.Expect = nil; len(expect) > 0 {
		missing := slices.DeleteFunc(slices.Clone(expect), func(kind xa.Kind) bool { return slices.Contains(kinds, kind) })
		r.Expect = &Expectation{Kinds: expect, Missing: missing, Met: len(missing) == 0}
	}
}

// Absorb adds the counts, findings and gaps of other to r. Call Conclude afterwards.
func (r *Result) Absorb(other *Result) {
	r.Stats.Add(other.Stats)
	r.Findings = append(r.Findings, other.Findings...)
	r.Gaps = append(r.Gaps, other.Gaps...)
	r.Interrupted = r.Interrupted || other.Interrupted
	for _, check := range other.Checks {
		if i, found := slices.BinarySearch(r.Checks, check); !found {
			r.Checks = slices.Insert(r.Checks, i, check)
		}
	}
	for _, fault := range other.Faults {
		i, found := slices.BinarySearchFunc(r.Faults, fault.Name, func(f FaultCount, name string) int { return strings.Compare(f.Name, name) })
		if !found {
			r.Faults = slices.Insert(r.Faults, i, FaultCount{Name: fault.Name, Phases: map[xa.Phase]int{}})
		}
		r.Faults[i].Landed += fault.Landed
		r.Faults[i].Missed += fault.Missed
		for phase, landings := range fault.Phases {
			r.Faults[i].Phases[phase] += landings
		}
	}
}
