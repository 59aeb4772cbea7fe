package xa

// Audit marks a round as the evidence of a cluster that xachaos did not drive.
// Nothing held such a cluster still, so it says how far each node's evidence reaches.
type Audit struct {
	Nodes map[string]Coverage `json:"-"`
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
	// Closed lists the branches that were finished outside the binlog, by a repair.
	Closed []XID `json:"-"`
	// Watch is set if the server was observed live.
	Watch *Watch `json:"watch,omitempty"`
}

// Watch is what two looks at a running server's XA RECOVER add to the second.
type Watch struct {
	// From is the binlog's end before the first look.
	From Position `json:"from,omitzero"`
	// Changed lists the branches that only one of the looks saw.
	Changed []XID `json:"xids,omitempty"`
	// Prompt is set if no XA statement ran for all the time between the looks.
	Prompt bool `json:"prompt,omitempty"`
	// Applied is how far a replica had applied its primary's binlog before the first look.
	Applied Position `json:"applied,omitzero"`
}
