package xa

import (
	"fmt"
	"time"
)

// Outcome is what a client knows about something that it sent.
type Outcome string

// The outcomes. An Unknown operation may have gone either way.
const (
	OK      Outcome = "ok"
	Failed  Outcome = "failed"
	Unknown Outcome = "unknown"
)

// Error numbers that XA clients must tell apart.
const (
	CodeUnknownXID      = 1397 // XAER_NOTA
	CodeInvalid         = 1398 // XAER_INVAL
	CodeWrongState      = 1399 // XAER_RMFAIL
	CodeOutside         = 1400 // XAER_OUTSIDE
	CodeRolledBack      = 1402 // XA_RBROLLBACK
	CodeDuplicateXID    = 1440 // XAER_DUPID
	CodeLockWaitTimeout = 1205
)

// OutcomeOf classifies an error from PREPARE, COMMIT or ROLLBACK by its number
// (0 for a lost connection). Only a refusal proves that nothing happened.
func OutcomeOf(code int) Outcome {
	switch code {
	case CodeUnknownXID, CodeInvalid, CodeWrongState, CodeOutside, CodeDuplicateXID:
		return Failed
	default:
		return Unknown
	}
}

// Step is one XA statement sent to a shard, with its answer. Like all times
// in the evidence, Sent and Done count from the start of the run.
type Step struct {
	Shard   string        `json:"shard"`
	XID     XID           `json:"xid"`
	Verb    Verb          `json:"verb"`
	Sent    time.Duration `json:"sent"`
	Done    time.Duration `json:"done"`
	Outcome Outcome       `json:"outcome"`
	Code    int           `json:"code,omitempty"`
	Error   string        `json:"error,omitempty"`
	// Empty marks a branch that wrote nothing. Servers may forget such a branch.
	Empty bool `json:"empty,omitempty"`
	// Unwatched marks a script's branch of which it could not be seen whether it wrote anything.
	Unwatched bool `json:"unwatched,omitempty"`

	// The rest is set on a statement of an app or a proxy, which was seen on the wire. Outcome is then what the server said.

	// Session is the server's id of the connection.
	Session uint64 `json:"session,omitempty"`
	// Owner is another session that began the branch and was still open.
	Owner uint64 `json:"owner,omitempty"`
	// Transfer is the transfer whose ledger row the branch has written so far.
	Transfer uint64 `json:"transfer,omitempty"`
	// RequestLost is set if the statement never reached the server, and ReplyLost if the answer never reached the sender.
	RequestLost bool `json:"request_lost,omitempty"`
	ReplyLost   bool `json:"reply_lost,omitempty"`
}

// OpType is the kind of a bank operation.
type OpType string

// The bank's operations.
const (
	Transfer  OpType = "transfer"
	Read      OpType = "read"  // one account, without locks
	ReadTotal OpType = "total" // every account, under shared locks
)

// Op is one bank operation, as its client saw it.
type Op struct {
	ID      uint64        `json:"id"`
	Type    OpType        `json:"type"`
	Client  int           `json:"client"`
	XID     XID           `json:"xid,omitzero"` // of each branch of a transfer
	Legs    []Leg         `json:"legs,omitempty"`
	Total   int64         `json:"total,omitempty"` // what ReadTotal saw
	Start   time.Duration `json:"start"`
	End     time.Duration `json:"end,omitempty"`
	Outcome Outcome       `json:"outcome,omitempty"`
	Error   string        `json:"error,omitempty"`
}

// Leg is what an operation does to one account.
type Leg struct {
	Shard   string `json:"shard"`
	Account int    `json:"account"`
	Amount  int64  `json:"amount,omitempty"`
	// Seen is the account as the operation read it, before any change of its own.
	Seen *Balance `json:"seen,omitempty"`
}

// Balance is an account's state. Version counts the transfers applied to it.
type Balance struct {
	Amount  int64 `json:"amount"`
	Version int64 `json:"version"`
}

func (b Balance) String() string { return fmt.Sprintf("%d (version %d)", b.Amount, b.Version) }

// Decision is a record of the coordinator's log. With presumed abort, a
// two-phase transaction that has none is to be rolled back.
type Decision struct {
	Gtrid  string
	Commit bool
	At     time.Duration
}

// Phase is how far a branch has come, as its coordinator sees it.
type Phase string

// The phases. In Preparing, Committing and RollingBack, the statement is on its way.
const (
	Active      Phase = "active"
	Idle        Phase = "idle"
	Preparing   Phase = "preparing"
	Prepared    Phase = "prepared"
	Deciding    Phase = "deciding" // prepared, and the commit decision is not yet synced
	Decided     Phase = "decided"  // prepared, and the commit decision is on disk
	Committing  Phase = "committing"
	RollingBack Phase = "rolling-back"
)

// BetweenCommits is the phase of a prepared branch once another branch of its transaction has committed.
// It is told apart from Decided only for an app or a proxy, and so is not among Phases.
const BetweenCommits Phase = "between-commits"

// Phases returns every phase of xachaos's own coordinator, in protocol order.
func Phases() []Phase {
	return []Phase{Active, Idle, Preparing, Prepared, Deciding, Decided, Committing, RollingBack}
}

// AllPhases returns Phases and BetweenCommits, in protocol order.
func AllPhases() []Phase {
	return []Phase{Active, Idle, Preparing, Prepared, Deciding, Decided, BetweenCommits, Committing, RollingBack}
}

// Answer is a scripted statement whose answer was not the expected one.
type Answer struct {
	Node      string `json:"node"`
	Line      int    `json:"line,omitempty"` // in the scenario file
	Statement string `json:"statement"`
	Want      string `json:"want"`
	Got       string `json:"got"`
	// At is when the answer came. Evidence of the first release lacks it, and the two fields below.
	At time.Duration `json:"at,omitempty"`
	// Accepted is set if the statement succeeded where it should have failed.
	Accepted bool `json:"accepted,omitempty"`
	// Lost is set if the connection ended in place of an answer.
	Lost bool `json:"lost,omitempty"`
}
