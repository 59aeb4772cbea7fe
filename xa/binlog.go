package xa

import (
	"cmp"
	"fmt"
)

// Position is a place in a server's binlog.
type Position struct {
	File   string `json:"file"`
	Offset int64  `json:"offset"`
}

func (p Position) String() string { return fmt.Sprintf("%s:%d", p.File, p.Offset) }

// Compare orders two positions of one server.
func (p Position) Compare(q Position) int {
	// The length comes first, because binlog.1000000 follows binlog.999999.
	return cmp.Or(
		cmp.Compare(len(p.File), len(q.File)),
		cmp.Compare(p.File, q.File),
		cmp.Compare(p.Offset, q.Offset),
	)
}

// Binlog is what one server's binlog files say.
type Binlog struct {
	Files  []BinlogFile
	Groups []Group // in log order
	Flaws  []Flaw
	// Partial is set when earlier files are missing, which may hold any branch's prepare.
	Partial bool
}

// BinlogFile describes one file of a binlog.
type BinlogFile struct {
	Name string
	// Previous is MySQL's Previous_gtids event. It is nil where the file has
	// none, and empty but not nil where the event lists nothing.
	Previous []GTIDRange
	// Torn is set when the file ends inside an event or a group, as a crash may leave it.
	Torn bool
	// Rotated is set when the file ends in a Rotate event.
	Rotated bool
}

// Group is one transaction of a binlog, or one half of an XA branch.
type Group struct {
	// Verb is Prepare, Commit, Rollback, OnePhase or LocalCommit. It is empty
	// for DDL and for anything else that stands alone.
	Verb    Verb
	XID     XID // zero for LocalCommit and DDL
	GTID    GTID
	At      Position // of the group's first event
	Changes []Change
	// Statements is the SQL of statement-format writes, or the DDL.
	Statements []string
}

// Change is one row image. Before is nil for an insert and After for a delete.
type Change struct {
	Table         string // "database.table"
	Before, After Row
}

// GTID identifies a group. It is zero where GTIDs are off.
type GTID struct {
	// Source is MySQL's server UUID, with ":tag" if tagged, or MariaDB's domain in decimal.
	Source   string
	Sequence uint64
}

func (g GTID) String() string { return fmt.Sprintf("%s:%d", g.Source, g.Sequence) }

// GTIDRange is an inclusive run of one source's GTIDs.
type GTIDRange struct {
	Source      string
	First, Last uint64
}

// Flaw is damage that no crash explains: a bad checksum, an event that cannot
// be decoded, or a group that breaks the grammar.
type Flaw struct {
	At      Position
	XID     XID // the branch concerned, if any
	Problem string
	// Unread is set when the damage may have cost a group, so that what the
	// binlog lacks proves nothing.
	Unread bool
}
