package audit

import (
	"fmt"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/xa"
)

// format is the version of EvidenceFile.
const format = 1

// Evidence is an audit's reduced evidence. It holds no row data and no password.
type Evidence struct {
	Format int    `json:"format"`
	Tool   string `json:"tool"`
	// Source is the evidence folder's absolute path. It is empty for a live audit that was not saved.
	Source string `json:"source,omitempty"`
	// Nodes has each primary before its replicas.
	Nodes []*Node `json:"nodes"`
	// Decisions holds what the coordinator's logs say of the transactions that were kept.
	Decisions []Decision `json:"decisions,omitempty"`
	// Logs names the coordinator's logs.
	Logs []string `json:"logs,omitempty"`
	// Repaired lists the transactions that the user says were repaired, by gtrid.
	Repaired []xa.XID `json:"xids,omitempty"`
	// Incomplete is set if something unread, of no node, may hold a commit or a decision to commit.
	Incomplete bool `json:"incomplete,omitempty"`
	// Unshared is set if several primaries have logged branches, and no transaction is seen on two of them.
	Unshared bool `json:"unshared,omitempty"`
	// Quick is set if a live audit found nothing prepared, and so read no binlog.
	Quick bool `json:"quick,omitempty"`
	// HasScripts is set if the audit wrote a file of SQL for each node, as the first release did not.
	HasScripts bool `json:"has_scripts,omitempty"`

	// Manager, Pattern, MaxAge and DespiteLaterWrites are from the Options. At is when MaxAge was applied, in seconds since 1970.
	Manager            string        `json:"manager,omitempty"`
	Pattern            string        `json:"pattern,omitempty"`
	MaxAge             time.Duration `json:"max_age,omitempty"`
	At                 int64         `json:"at,omitempty"`
	DespiteLaterWrites bool          `json:"despite_later_writes,omitempty"`

	// Gaps and Notes name what could not be read: Gaps if a check needs it.
	Gaps  []xa.Gap `json:"gaps,omitempty"`
	Notes []string `json:"notes,omitempty"`

	// replays has the rows of each replay, by file. It is nil in evidence that was opened, and not read.
	replays map[string]*binlog.Replay
}

// checkEvidence is the Check of the gaps for what is missing or unreadable.
const checkEvidence = "evidence"

// gap records that evidence which a check needs is missing. The node is "" if it is no node's.
func (e *Evidence) gap(node, reason string) {
	e.Gaps = append(e.Gaps, xa.Gap{Check: checkEvidence, Node: node, Reason: reason})
}

func (e *Evidence) note(node, text string) { e.Notes = append(e.Notes, node+": "+text) }

// Node is one server's evidence.
type Node struct {
	Name string `json:"name"`
	// Primary names the node that it replicates from. It is empty on a primary.
	Primary string `json:"primary,omitempty"`
	// ReplicationPeer names another supposed primary that logged the very same group, so that one of the two is a replica.
	ReplicationPeer string `json:"twin,omitempty"`
	// RoleDoubt says why the servers of a primary's shard may have other roles than those given.
	RoleDoubt string `json:"role_doubt,omitempty"`
	// Version and ServerID are from the last binlog file, or from the running server. They are zero if unknown.
	Version  string `json:"version,omitempty"`
	ServerID uint32 `json:"server_id,omitempty"`
	// State is set by a live audit.
	State *State `json:"server,omitempty"`
	// Paths are the binlog files that were read, relative to Source.
	Paths []string `json:"paths,omitempty"`
	// Prepared is nil if XA RECOVER is unknown.
	Prepared []xa.XID `json:"prepared"`
	// Binlog is nil if unknown.
	Binlog   *Binlog     `json:"binlog,omitempty"`
	Coverage xa.Coverage `json:"coverage"`
	// Applier is set for a replica that a live audit found stopped by an error.
	Applier *xa.Applier `json:"applier,omitempty"`
	Replays []Replay    `json:"replays,omitempty"`
}

func (n *Node) isPrimary() bool { return n.Primary == "" }

func (n *Node) groups() []Group {
	if n.Binlog == nil {
		return nil
	}
	return n.Binlog.Groups
}

// release is zero if the version is unknown.
func (n *Node) release() dialect.Release { return dialect.ParseVersion(n.Version) }

// Binlog is a server's binlog without the transactions that are settled.
type Binlog struct {
	Files []string `json:"files"`
	// Partial is set if a prepare may lie in a part that is missing.
	Partial bool `json:"partial,omitempty"`
	// Branches counts all that it prepares or commits in one phase.
	Branches int64 `json:"branches"`
	// Opened is when the first file was opened, and LastStartup when the server last started. They are 0 if unknown.
	Opened      uint32 `json:"opened,omitempty"`
	LastStartup uint32 `json:"last_startup,omitempty"`
	// Crashes are where it restarts after each crash, in order.
	Crashes []xa.Position `json:"crashes,omitempty"`
	// LastWrite is the last group that is no completion.
	LastWrite xa.Position `json:"last_write,omitzero"`
	Groups    []Group     `json:"groups,omitempty"`
	Flaws     []Flaw      `json:"flaws,omitempty"`
}

// unlockedFrom returns from where on a lost branch may have held its locks no more: the first crash after its prepare, if there is one.
func (b *Binlog) unlockedFrom(prepare xa.Position) xa.Position {
	for _, crash := range b.Crashes {
		if prepare.Compare(crash) < 0 {
			return crash
		}
	}
	return xa.Position{File: prepare.File, Offset: prepare.Offset}
}

// Group is a prepare, a completion or a one-phase commit in a binlog.
type Group struct {
	Verb xa.Verb     `json:"verb"`
	XID  xa.XID      `json:"xid"`
	At   xa.Position `json:"at"`
	// GTID may be unknown, and is not saved.
	GTID xa.GTID `json:"-"`
	// Time is in seconds since 1970, and Author is the id of the server that first logged the group. They are 0 if unknown.
	Time   uint32 `json:"time,omitempty"`
	Author uint32 `json:"author,omitempty"`
	// Writes is set for the prepare of a branch that is still held somewhere, if it could be read.
	Writes *Writes `json:"writes,omitempty"`
}

// hasWrites is false for a nil group too.
func (g *Group) hasWrites() bool {
	return g != nil && g.Writes != nil && (g.Writes.Rows > 0 || g.Writes.Uncounted)
}

// Writes is a binlog.Writes.
type Writes struct {
	Tables    []string `json:"tables,omitempty"`
	Rows      int64    `json:"rows,omitempty"`
	Uncounted bool     `json:"uncounted,omitempty"`
}

// Flaw is an xa.Flaw.
type Flaw struct {
	At      xa.Position `json:"at"`
	XID     xa.XID      `json:"xid,omitzero"`
	Problem string      `json:"problem"`
	Unread  bool        `json:"unread,omitempty"`
}

// Decision is what a coordinator's log says of a transaction.
type Decision struct {
	// XID has the name that the log gives the transaction: a gtrid, and for Flink a bqual.
	XID    xa.XID `json:"xid"`
	Commit bool   `json:"commit"`
	// Intent marks a line that was written before sending, with no promise to see it through.
	Intent bool `json:"intent,omitempty"`
	// Presumed marks the rollback that follows from a log's silence.
	Presumed bool `json:"presumed,omitempty"`
	// Where is the file and, unless Presumed, the line.
	Where string `json:"where"`
}

func (d Decision) sameSort(other Decision) bool {
	return d.Commit == other.Commit && d.Intent == other.Intent && d.Presumed == other.Presumed
}

func (d Decision) String() string {
	how := "decided"
	if d.Intent {
		how = "set out"
	}
	verb := "roll back"
	if d.Commit {
		verb = "commit"
	}
	return fmt.Sprintf("the coordinator %s to %s (%s)", how, verb, d.Where)
}

// Replay says whether the rows of a lost branch could be copied out of the binlog.
type Replay struct {
	XID xa.XID `json:"xid"`
	// File is empty if they could not, and Problem then says why.
	File    string `json:"file,omitempty"`
	Problem string `json:"problem,omitempty"`
	// Unchecked says why a script could not make sure that the rows are as the branch found them.
	Unchecked string `json:"unchecked,omitempty"`
	// WrittenSince says what may have changed the rows since the branch lost its locks.
	WrittenSince string `json:"written_since,omitempty"`
	// Applied is where the binlog shows that the rows have been replayed, or zero.
	Applied xa.Position `json:"applied,omitzero"`
}
