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
	// Dir is a run's directory, relative to its suite's. It is set in Runs only.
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
	// Repairs is an audit's advice.
	Repairs []Repair `json:"repairs,omitempty"`
	// Baseline is set if the run was held against an earlier result.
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

// Stats counts what a run did.
type Stats struct {
	// Committed, Failed and Unknown count transfers by what their clients were told.
	// Failed includes the deliberate rollbacks. In a script, Committed counts acknowledged commits.
	Committed    int64 `json:"committed"`
	Failed       int64 `json:"failed"`
	Unknown      int64 `json:"unknown"`
	Reads        int64 `json:"reads"`
	FaultsLanded int   `json:"faults_landed"`
	FaultsMissed int   `json:"faults_missed"`
	Rounds       int   `json:"rounds"`
	// RoundsPruned counts the clean rounds whose evidence was dropped to stay within the disk budget.
	RoundsPruned int `json:"rounds_pruned,omitempty"`
	// Seconds is the whole run. SetupSeconds and RebuildSeconds are the parts spent building the cluster and broken shards.
	Seconds        float64 `json:"seconds"`
	SetupSeconds   float64 `json:"setup_seconds"`
	RebuildSeconds float64 `json:"rebuild_seconds"`
}

// Add adds other to s.
func (s *Stats) Add(other Stats) {
	s.Committed += other.Committed
	s.Failed += other.Failed
	s.Unknown += other.Unknown
	s.Reads += other.Reads
	s.FaultsLanded += other.FaultsLanded
	s.FaultsMissed += other.FaultsMissed
	s.Rounds += other.Rounds
	s.RoundsPruned += other.RoundsPruned
	s.Seconds += other.Seconds
	s.SetupSeconds += other.SetupSeconds
	s.RebuildSeconds += other.RebuildSeconds
}

// FaultCount says how one fault fared.
type FaultCount struct {
	Name   string `json:"name"`
	Landed int    `json:"landed"`
	Missed int    `json:"missed"`
	// Phases counts, for each phase, the landings that met a branch in it.
	Phases map[xa.Phase]int `json:"phases,omitempty"`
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

// ChangeStatus says how a class of findings compares with a baseline.
type ChangeStatus string

// The statuses. Unproven means absent, but after too few faults to say that it is Gone.
const (
	New      ChangeStatus = "new"
	Known    ChangeStatus = "known"
	Gone     ChangeStatus = "gone"
	Unproven ChangeStatus = "unproven"
)

// Change is one class of findings, in a run and in its baseline.
type Change struct {
	Status    ChangeStatus `json:"status"`
	Server    string       `json:"server"`
	Kind      xa.Kind      `json:"kind"`
	Case      string       `json:"case,omitempty"`
	Fault     string       `json:"fault,omitempty"`
	Replica   bool         `json:"replica,omitempty"`
	Permitted bool         `json:"permitted,omitempty"`
	// Before and Now count the findings.
	Before int `json:"before"`
	Now    int `json:"now"`
	// Tried counts this run's chances to find it, in the scenarios where it has shown: landed faults, or plays of the case.
	// Needed is how many make it Gone.
	Tried  int `json:"tried"`
	Needed int `json:"needed,omitempty"`
	// Scenario is the script that Case belongs to.
	Scenario string `json:"scenario,omitempty"`
	// Symptom is the flaw of a malformed binlog, or what stopped a replica or a server.
	Symptom string `json:"symptom,omitempty"`
	// Blame is empty if it is the server's.
	Blame xa.Blame `json:"blame,omitempty"`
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

// ExitCode is 0 for Consistent, 1 for Violation and 3 for Inconclusive. With an
// expectation, it is 0 if that was met and 1 if not. With a baseline, only new
// findings count as a violation, and they fail an expectation too.
func (r *Result) ExitCode() int {
	fresh := slices.ContainsFunc(r.Baseline, func(change Change) bool { return change.Status == New })
	switch {
	case fresh, r.Expect != nil && !r.Expect.Met:
		return 1
	case r.Expect != nil && r.Expect.Runs == nil:
		return 0
	case r.Expect != nil:
		return r.apartFrom(r.Expect.Runs).ExitCode()
	case r.Verdict == Violation && r.Baseline == nil:
		return 1
	case r.Verdict == Inconclusive, len(r.Gaps) > 0:
		return 3
	default:
		return 0
	}
}

// apartFrom returns the sum of a suite without some of its runs.
func (r *Result) apartFrom(dirs []string) *Result {
	rest, theirs := &Result{Baseline: r.Baseline}, 0
	for i := range r.Runs {
		if theirs += len(r.Runs[i].Gaps); !slices.Contains(dirs, r.Runs[i].Dir) {
			rest.Absorb(&r.Runs[i])
		}
	}
	// The suite's own gaps, such as a missing part, come first.
	rest.Gaps = append(rest.Gaps, r.Gaps[:max(0, len(r.Gaps)-theirs)]...)
	rest.Conclude(nil)
	return rest
}

// WriteJSON writes the document.
func (r *Result) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}
