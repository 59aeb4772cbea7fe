package audit

import (
	"fmt"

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
	// Gaps and Notes name what could not be read: Gaps if a check needs it.
	Gaps  []xa.Gap `json:"gaps,omitempty"`
	Notes []string `json:"notes,omitempty"`

	replayStatements map[string][]string // the BINLOG statements of each replay, by file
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
	// Version is that of the server that wrote the last binlog file.
	Version string `json:"version,omitempty"`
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

// release is zero if the node has no binlog to tell it.
func (n *Node) release() dialect.Release { return dialect.ParseVersion(n.Version) }

// Binlog is a server's binlog without the transactions that are settled.
type Binlog struct {
	Files []string `json:"files"`
	// Partial is set if a prepare may lie in a part that is missing.
	Partial bool `json:"partial,omitempty"`
	// Branches counts all that it prepares or commits in one phase.
	Branches int64 `json:"branches"`
	// Crashes are where it restarts after each crash, in order.
	Crashes []xa.Position `json:"crashes,omitempty"`
	// LastWrite is the last group that is no completion.
	LastWrite xa.Position `json:"last_write,omitzero"`
	Groups    []Group     `json:"groups,omitempty"`
	Flaws     []Flaw      `json:"flaws,omitempty"`
}

// mayHaveOverwritten reports whether the rows of a lost branch may have been changed since. They were
// locked until the first crash after its prepare, so they are safe only if nothing was written after that.
func (b *Binlog) mayHaveOverwritten(prepare xa.Position) bool {
	for _, crash := range b.Crashes {
		if prepare.Compare(crash) < 0 {
			return b.LastWrite.Compare(crash) >= 0
		}
	}
	return true
}

// Group is a prepare, a completion or a one-phase commit in a binlog.
type Group struct {
	Verb xa.Verb     `json:"verb"`
	XID  xa.XID      `json:"xid"`
	At   xa.Position `json:"at"`
	// GTID may be unknown, and is not saved.
	GTID xa.GTID `json:"-"`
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
	// XID has only the gtrid.
	XID    xa.XID `json:"xid"`
	Commit bool   `json:"commit"`
	// Intent marks a line that was written before sending, with no promise to see it through.
	Intent bool `json:"intent,omitempty"`
	// Presumed marks the rollback that follows from a log's silence.
	Presumed bool `json:"presumed,omitempty"`
	// Where is the file and, unless Presumed, the line.
	Where string `json:"where"`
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
}
