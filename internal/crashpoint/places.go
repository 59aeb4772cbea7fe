package crashpoint

// A Place is a named moment in a statement's execution that means the same on every server.
type Place struct {
	Name        string // "commit.after-binlog-sync"
	Statement   string // "prepare", "commit", "rollback", "one-phase", "local" or "recovery"
	Description string

	routes []Route
}

// Places returns the table of named places, in execution order per statement.
func Places() []Place {
	return nil
}
