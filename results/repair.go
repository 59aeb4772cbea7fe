package results

import (
	"strings"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// Action is what to do with a branch.
type Action string

// The actions. Wait is for a branch that its coordinator or replication is about to finish.
const (
	Commit     Action = "commit"
	RollBack   Action = "rollback"
	CannotTell Action = "cannot-tell"
	Wait       Action = "wait"
)

// Words returns the action as a sentence would start with it.
func (a Action) Words() string {
	switch a {
	case Commit:
		return "Commit"
	case RollBack:
		return "Roll back"
	case CannotTell:
		return "Cannot tell"
	case Wait:
		return "Wait"
	default:
		return ""
	}
}

// Repair is advice on one prepared branch or finding. xachaos never carries it out.
type Repair struct {
	// Node is where the finding is, or else the primary of the branch's shard.
	Node string `json:"node"`
	// XID is zero for a finding that concerns no one branch.
	XID      xa.XID `json:"xid,omitzero"`
	GtridHex string `json:"gtrid_hex"`
	// Kind is that of the finding, and empty for a branch that is only in doubt.
	Kind xa.Kind `json:"kind,omitempty"`
	// Holders names the nodes of the shard whose XA RECOVER lists the branch.
	Holders []string `json:"holders,omitempty"`
	Action  Action   `json:"action"`
	Reason  string   `json:"reason"`
	// Withheld says why there are no Steps although the Action is Commit or RollBack.
	Withheld string `json:"withheld,omitempty"`

	// Manager names the transaction manager, where it is known, and Transaction is the XID in its terms.
	Manager     string `json:"manager,omitempty"`
	Transaction string `json:"transaction,omitempty"`
	// PreparedAt is zero if unknown. Estimated is set if it is when the branch began, since no binlog has its prepare.
	PreparedAt time.Time `json:"prepared_at,omitzero"`
	Estimated  bool      `json:"prepared_at_estimated,omitempty"`
	// PreparedBefore is set where only that much is known.
	PreparedBefore time.Time `json:"prepared_before,omitzero"`
	// Tables, as "database.table", and Rows are what the branch wrote, as far as the evidence says.
	Tables []string `json:"tables,omitempty"`
	Rows   int64    `json:"rows,omitempty"`
	// Empty is set if the branch is known to have written nothing.
	Empty bool `json:"empty,omitempty"`
	// Waiters are the sessions that a live audit saw waiting for the branch's locks.
	Waiters []Waiter `json:"waiters,omitempty"`

	// Cautions say what the steps take for granted, or leave undone.
	Cautions []string `json:"cautions,omitempty"`
	// Steps carry out Commit or RollBack, all of it, in order.
	Steps []RepairStep `json:"steps,omitempty"`
	// IfCommit and IfRollBack show what the steps would be where there are none. They are not safe to run as they stand.
	IfCommit   []RepairStep `json:"if_commit,omitempty"`
	IfRollBack []RepairStep `json:"if_rollback,omitempty"`
}

// Waiter is a session that waits for a lock.
type Waiter struct {
	Node string `json:"node"`
	// Session is its id in the process list.
	Session int64  `json:"session"`
	Seconds int64  `json:"seconds"`
	Table   string `json:"table"`
	// Unsure is set if the lock may be another transaction's.
	Unsure bool `json:"unsure,omitempty"`
}

// RepairStep is what to run on one node, in one session. It has SQL or Replay.
type RepairStep struct {
	Node string `json:"node"`
	// File, in the audit's output directory, has the step with the checks that make it safe. Run that, and not SQL.
	File string `json:"file,omitempty"`
	// Does says in words what the step does.
	Does string   `json:"does,omitempty"`
	SQL  []string `json:"sql,omitempty"`
	// Replay is set if the node must apply the rows of a branch that it lost.
	Replay *Replay `json:"replay,omitempty"`
}

// String returns the step on one line, as the mysql client takes it.
func (s RepairStep) String() string {
	if s.Replay != nil {
		return "source " + s.Replay.File + ";"
	}
	return strings.Join(s.SQL, "; ") + ";"
}

// Replay names a script of row images. It is a file of its own, as the result holds no row data.
type Replay struct {
	// File is in the audit's output directory.
	File string `json:"file"`
	// From is the binlog group that has the rows.
	From xa.Position `json:"from"`
	// Review is set if the script is not safe to run, and so is all comments.
	Review bool `json:"review,omitempty"`
}
