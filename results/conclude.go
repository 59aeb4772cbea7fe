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
	// The document promises lists here, and never null.
	if r.Findings == nil {
		r.Findings = []xa.Finding{}
	}
	if r.Checks == nil {
		r.Checks = []string{}
	}

	switch {
	case len(r.Findings) > 0:
		r.Verdict = Violation
		r.Summary = r.violationSummary()
	case len(r.Gaps) > 0:
		r.Verdict = Inconclusive
		r.Summary = r.inconclusiveSummary()
	default:
		r.Verdict = Consistent
		r.Summary = r.consistentSummary()
	}
	r.Expect = newExpectation(expect, r.Kinds())
}

func (r *Result) violationSummary() string {
	var names []string
	for _, kind := range r.Kinds() {
		names = append(names, string(kind))
	}
	return fmt.Sprintf("%s: %s.", english.Count(len(r.Findings), "finding"), strings.Join(names, ", "))
}

func (r *Result) inconclusiveSummary() string {
	firstLine, _, _ := strings.Cut(r.Gaps[0].String(), "\n")
	return "Nothing was found, but not everything was tested (" + strings.TrimSuffix(firstLine, ":") + ")."
}

func (r *Result) consistentSummary() string {
	if r.Stats.Committed == 0 && r.Stats.FaultsLanded == 0 {
		return "All witnesses agree."
	}
	commits := english.Count(r.Stats.Committed, "commit")
	faults := english.Count(r.Stats.FaultsLanded, "landed fault")
	return fmt.Sprintf("All witnesses agree after %s and %s.", commits, faults)
}

// newExpectation returns nil if nothing was expected.
func newExpectation(expected, found []xa.Kind) *Expectation {
	if len(expected) == 0 {
		return nil
	}
	missing := []xa.Kind{}
	for _, kind := range expected {
		if !slices.Contains(found, kind) {
			missing = append(missing, kind)
		}
	}
	return &Expectation{Kinds: expected, Missing: missing, Met: len(missing) == 0}
}

// Absorb adds the counts, findings and gaps of other to r. Call Conclude afterwards.
func (r *Result) Absorb(other *Result) {
	r.Stats.Add(other.Stats)
	r.Findings = append(r.Findings, other.Findings...)
	r.Gaps = append(r.Gaps, other.Gaps...)
	r.Interrupted = r.Interrupted || other.Interrupted
	for _, check := range other.Checks {
		r.addCheck(check)
	}
	for _, fault := range other.Faults {
		r.addFault(fault)
	}
}

// addCheck keeps Checks sorted, with each name once.
func (r *Result) addCheck(check string) {
	i, found := slices.BinarySearch(r.Checks, check)
	if !found {
		r.Checks = slices.Insert(r.Checks, i, check)
	}
}

// addFault keeps Faults sorted, with one count for each name.
func (r *Result) addFault(fault FaultCount) {
	byName := func(count FaultCount, name string) int { return strings.Compare(count.Name, name) }
	i, found := slices.BinarySearchFunc(r.Faults, fault.Name, byName)
	if !found {
		r.Faults = slices.Insert(r.Faults, i, FaultCount{Name: fault.Name, Phases: map[xa.Phase]int{}})
	}

	total := &r.Faults[i]
	total.Landed += fault.Landed
	total.Missed += fault.Missed
	for phase, landings := range fault.Phases {
		total.Phases[phase] += landings
	}
}
