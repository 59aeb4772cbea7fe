package results

import "github.com/xachaos/xachaos/xa"

// ChangeStatus says how a bug compares with a baseline.
type ChangeStatus string

// The statuses. Unproven means absent, with no recipe that has been seen to miss.
const (
	New      ChangeStatus = "new"
	Known    ChangeStatus = "known"
	Gone     ChangeStatus = "gone"
	Unproven ChangeStatus = "unproven"
)

// Change is one bug, in a run and in its baseline. Kind, Case and Fault are those of one of its findings.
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
	// Needed is how many plays of its recipe must miss to make it Gone.
	Tried  int `json:"tried"`
	Needed int `json:"needed,omitempty"`
	// Scenario is the script that Case belongs to.
	Scenario string `json:"scenario,omitempty"`
	// Symptom is the flaw of a malformed binlog, or what stopped a replica or a server. In an audit, it names the branch too.
	Symptom string `json:"symptom,omitempty"`
	// Blame is empty if it is the server's.
	Blame xa.Blame `json:"blame,omitempty"`
	// LooksLike has the ids of the public reports that it looks like.
	LooksLike []string `json:"looks_like,omitempty"`
	// Regression is set for a New bug whose recipe spares the baseline's build.
	Regression bool `json:"regression,omitempty"`
	// Replay says what came of playing its recipe: on the baseline's build if the baseline lacks the bug, and else on this one.
	Replay string `json:"replay,omitempty"`
}
