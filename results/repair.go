package results

import (
	"strings"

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
	// Cautions say what the steps take for granted, or leave undone.
	Cautions []string `json:"cautions,omitempty"`
	// Steps carry out Commit or RollBack.
	Steps []RepairStep `json:"steps,omitempty"`
	// IfCommit and IfRollBack are the steps to choose from, with CannotTell.
	IfCommit   []RepairStep `json:"if_commit,omitempty"`
	IfRollBack []RepairStep `json:"if_rollback,omitempty"`
}

// RepairStep is what to run on one node, in one session. It has SQL or Replay.
type RepairStep struct {
	Node string   `json:"node"`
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
	// Review is set if later writes may have changed the same rows, which the script would overwrite.
	Review bool `json:"review,omitempty"`
}
