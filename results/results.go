// Package results is the result document: what `--json` prints and result.json holds.
package results

import (
	"encoding/json"
	"io"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// Format is the version of the result document. Later versions only add fields.
const Format = 1

// Verdict is the answer of a run.
type Verdict string

// The verdicts.
const (
	// Consistent means that every check ran, every requested fault landed, and nothing was found.
	Consistent Verdict = "consistent"
	// Violation means at least one finding. It outranks everything else.
	Violation Verdict = "violation"
	// Inconclusive means no finding, but a gap.
	Inconclusive Verdict = "inconclusive"
)

// Result is the judgement of a run, of an audit, or of several runs summed.
type Result struct {
	Format  int     `json:"format"`
	Verdict Verdict `json:"verdict"`
	// Summary is the verdict in one sentence.
	Summary  string `json:"summary"`
	Scenario string `json:"scenario"`
	Server   Server `json:"server,omitzero"`
	Seed     uint64 `json:"seed"`
	// Command repeats the run.
	Command []string `json:"command,omitempty"`
	// Dir is, in Runs, a run's directory relative to its suite's. In a result that package xachaos
	// returns, it is the directory that has the reports. At the top of a stored document it is absent.
	Dir string `json:"dir,omitempty"`
	// Cell places a run in its suite's grid.
	Cell        Cell `json:"cell,omitzero"`
	Interrupted bool `json:"interrupted,omitempty"`

	Stats Stats `json:"stats"`
	// Findings holds the root causes. It is never null.
	Findings []xa.Finding `json:"findings"`
	// Gaps says what kept the verdict from being Consistent, had there been no finding.
	Gaps []xa.Gap `json:"gaps,omitempty"`
	// Notes qualifies the result without changing its verdict: limited evidence, skipped cells, what a baseline was matched with.
	Notes []string `json:"notes,omitempty"`
	// Checks names the checks that ran.
	Checks []string     `json:"checks"`
	Faults []FaultCount `json:"faults,omitempty"`
	Cases  []Case       `json:"cases,omitempty"`
	Expect *Expectation `json:"expect,omitempty"`
	// Exploration is set for a run of explore.
	Exploration *Exploration `json:"exploration,omitempty"`
	// Repairs is an audit's advice.
	Repairs []Repair `json:"repairs,omitempty"`
	// Baseline is set if the run was compared with an earlier result.
	Baseline []Change `json:"baseline,omitzero"`
	Runs     []Result `json:"runs,omitempty"`
}

// Server is the program under test.
type Server struct {
	Name    string `json:"name"`
	Product string `json:"product,omitempty"`
	Version string `json:"version,omitempty"`
	Banner  string `json:"banner,omitempty"`
}

// Cell is a place in a grid.
type Cell struct {
	Row    string `json:"row"`
	Column string `json:"column"`
}

// CaseStatus is how a script ended.
type CaseStatus string

// The statuses of a case.
const (
	Safe          CaseStatus = "safe"
	Found         CaseStatus = "finding"
	NotReached    CaseStatus = "not reached" // its crash point is missing or was never hit
	Undecided     CaseStatus = "inconclusive"
	NotApplicable CaseStatus = "n/a" // it is for other servers
)

// Case is one script of a scenario.
type Case struct {
	Name   string     `json:"name"`
	Cell   Cell       `json:"cell,omitzero"`
	Status CaseStatus `json:"status"`
	Kinds  []xa.Kind  `json:"kinds,omitempty"`
	Round  int        `json:"round,omitempty"`
}

// Expectation is the kinds that a run was meant to find.
type Expectation struct {
	Kinds   []xa.Kind `json:"kinds"`
	Missing []xa.Kind `json:"missing,omitempty"`
	Met     bool      `json:"met"`
	// Runs, if set, lists the directories of the only runs that it is about. The others count as usual.
	Runs []string `json:"runs,omitempty"`
}

// Kinds returns the kinds of the findings, each once, by rank. Kinds that this
// release does not know come last, in alphabetical order.
func (r *Result) Kinds() []xa.Kind {
	found := map[xa.Kind]bool{}
	for _, finding := range r.Findings {
		found[finding.Kind] = true
	}

	kinds := []xa.Kind{}
	for _, kind := range xa.Kinds() {
		if found[kind] {
			kinds = append(kinds, kind)
			delete(found, kind)
		}
	}
	unknown := slices.Sorted(maps.Keys(found))
	return append(kinds, unknown...)
}

// LandedIn counts the landings of a fault that met a branch in a phase.
func (r *Result) LandedIn(fault string, phase xa.Phase) int {
	for _, count := range r.Faults {
		if count.Name == fault {
			return count.Phases[phase]
		}
	}
	return 0
}

// WriteJSON writes the document.
func (r *Result) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}
