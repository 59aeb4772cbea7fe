package xa

import "time"

// Statement is one statement of a script, with its answer.
type Statement struct {
	Session string `json:"session"`
	Node    string `json:"node"`
	// Line is where the scenario's file has the step, or 0.
	Line int `json:"line,omitempty"`
	// SQL is the statement, or the start of a long one.
	SQL  string        `json:"sql"`
	Sent time.Duration `json:"sent"`
	Done time.Duration `json:"done"`
	// Blocked is set if the statement was seen to wait for a lock, or at or behind a held thread.
	Blocked bool `json:"blocked,omitempty"`
	// Error is empty if the statement succeeded. Code is 0 if the connection was lost.
	Code  int    `json:"code,omitempty"`
	Error string `json:"error,omitempty"`
	// Changed counts the rows that the server said were affected.
	Changed int64 `json:"changed,omitempty"`
	// Rows is what the statement returned, or the start of that.
	Rows string `json:"rows,omitempty"`
}

// Readback is a difference that a second session saw in the committed rows of a
// primary, when it read them right before and right after one event.
type Readback struct {
	Node string        `json:"node"`
	At   time.Duration `json:"at"`
	// Verb is the acknowledged commit or rollback. It is empty where the event was a fault, with no statement running.
	Verb Verb `json:"verb,omitempty"`
	XID  XID  `json:"xid,omitzero"`
	// Difference says how the rows differ from what they should be, as in "lacks test.t('1')".
	Difference string `json:"difference"`
}

// Intervention is something that a script did, after which the witnesses may disagree with no fault of the server.
type Intervention struct {
	Kind InterventionKind `json:"kind"`
	Node string           `json:"node"`
	// What is the statement or the setting.
	What string `json:"what"`
	// XID is the branch that the statement names, if any.
	XID XID `json:"xid,omitzero"`
}

// InterventionKind says what an intervention can explain.
type InterventionKind string

// The kinds of intervention.
const (
	// ReplicaWrite changes a replica's rows, tables or branches behind its applier's back.
	ReplicaWrite InterventionKind = "replica-write"
	// ReplicaLock takes a lock that the applier may need.
	ReplicaLock InterventionKind = "replica-lock"
	// ReplicaFilter makes a replica leave out, or repeat, part of its upstream's binlog.
	ReplicaFilter InterventionKind = "replica-filter"
	// ReplicaUnlogged keeps what a replica applies out of its own binlog, which is then no witness.
	ReplicaUnlogged InterventionKind = "replica-unlogged"
	// BinlogFilter keeps writes out of a node's binlog, or chooses their GTIDs.
	BinlogFilter InterventionKind = "binlog-filter"
	// UnsafeStatement is logged as a statement although the server warned that a replica may get another result.
	UnsafeStatement InterventionKind = "unsafe-statement"
	// KilledWrite is cut off half-way while it may be writing to a table that cannot roll back. If it is logged
	// as a statement, a replica stops there by design.
	KilledWrite InterventionKind = "killed-write"
	// BinlogPurge deletes binlog files, which a replica may not have fetched.
	BinlogPurge InterventionKind = "binlog-purge"
	// BinlogReset deletes the whole binlog, and starts its numbering anew.
	BinlogReset InterventionKind = "binlog-reset"
)
