package xa

// Audit marks a round as the evidence of a cluster that xachaos did not drive.
// Such a cluster may have been written to while it was read, and its files may be
// incomplete, so Nodes says what the evidence of each node can prove.
type Audit struct {
	Nodes map[string]Coverage `json:"-"`
	// Transactions names the transaction of each branch, for managers whose gtrid does not.
	// The name is "" if it is unknown which other branches belong to it.
	Transactions map[XID]string `json:"-"`
}

// Coverage is what one server's binlog and XA RECOVER can prove together.
type Coverage struct {
	// Crash is the start of the first file after the last crash, or zero if the files show none.
	Crash Position `json:"crash,omitzero"`
	// Busy is set if any branch was logged after Crash.
	Busy bool `json:"busy,omitempty"`
	// Hole is where the binlog resumes after its last missing piece, or zero.
	Hole Position `json:"hole,omitzero"`
	// Cut is set if the binlog's end is missing.
	Cut bool `json:"cut,omitempty"`
	// SkipsEmpty is set for a server that does not log a branch which wrote nothing.
	SkipsEmpty bool `json:"skips_empty,omitempty"`
	// Closed lists the branches that the binlog rightly lacks a part of: a repair finished them, or they wrote nothing.
	Closed []XID `json:"-"`
	// Overdue says of each branch that has been prepared for too long why that is known.
	Overdue map[XID]string `json:"-"`
	// Watch is set if the server was observed live.
	Watch *Watch `json:"watch,omitempty"`
}

// Watch describes a live observation. XA RECOVER and the binlog cannot be read at
// one instant, so XA RECOVER is read twice, and the snapshot holds the second
// reading. Watch tells a branch that is stuck from one that was passing through.
type Watch struct {
	// From is the binlog's end before the first reading.
	From Position `json:"from,omitzero"`
	// Changed lists the branches that only one of the two readings saw.
	Changed []XID `json:"xids,omitempty"`
	// Prompt is set if no single XA statement was running from the first reading to the
	// second. A difference that both readings show is then not that of a slow statement.
	Prompt bool `json:"prompt,omitempty"`
	// Applied is how far a replica had applied its primary's binlog before the first reading.
	Applied Position `json:"applied,omitzero"`
}
