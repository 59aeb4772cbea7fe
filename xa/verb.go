package xa

import "strings"

// Verb is what a statement asks of a branch.
type Verb string

// The verbs. LocalCommit is a plain COMMIT, outside XA.
const (
	Start       Verb = "start"
	End         Verb = "end"
	Prepare     Verb = "prepare"
	Commit      Verb = "commit"
	OnePhase    Verb = "one-phase"
	Rollback    Verb = "rollback"
	LocalCommit Verb = "local-commit"
)

// SQL returns the statement that applies v to xid.
func (v Verb) SQL(xid XID) string {
	switch v {
	case OnePhase:
		return "XA COMMIT " + xid.SQL() + " ONE PHASE"
	case LocalCommit:
		return v.Statement()
	default:
		return v.Statement() + " " + xid.SQL()
	}
}

// Statement returns the words of v's statement, without an XID.
func (v Verb) Statement() string {
	switch v {
	case OnePhase:
		return "XA COMMIT ONE PHASE"
	case LocalCommit:
		return "COMMIT"
	default:
		return "XA " + strings.ToUpper(string(v))
	}
}

// Commits reports whether v makes a branch's writes visible.
func (v Verb) Commits() bool { return v == Commit || v == OnePhase || v == LocalCommit }
