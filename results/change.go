package results

import "github.com/xachaos/xachaos/xa"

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
	// Symptom is the flaw of a malformed binlog, or what stopped a replica or a server. In an audit, it names the branch too.
	Symptom string `json:"symptom,omitempty"`
	// Blame is empty if it is the server's.
	Blame xa.Blame `json:"blame,omitempty"`
}
