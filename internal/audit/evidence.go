// Package audit judges a cluster that xachaos did not run, from an evidence
// folder or from its running servers, and says how to repair it.
//
// Binlogs are reduced as they stream by to the few transactions that are
// unsettled. That reduction, an Evidence, is all that a judgement needs.
package audit

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// The files that an audit writes beside the result's own.
const (
	EvidenceFile = "audit.json"
	RepairFile   = "repair.sql"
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

	scripts map[string][]string // the BINLOG statements of each replay, by file
}

// Node is one server's evidence.
type Node struct {
	Name string `json:"name"`
	// Primary is empty on a primary.
	Primary string `json:"primary,omitempty"`
	// Twin names another primary that logged the very same group, so that one of the two is a replica.
	Twin string `json:"twin,omitempty"`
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

// Binlog is a server's binlog without the transactions that are settled.
type Binlog struct {
	Files   []string `json:"files"`
	Partial bool     `json:"partial,omitempty"`
	// Branches counts all that it prepares or commits in one phase.
	Branches int64 `json:"branches"`
	// Crashes are where it restarts after each crash, in order.
	Crashes []xa.Position `json:"crashes,omitempty"`
	// LastWrite is the last group that is no completion.
	LastWrite xa.Position `json:"last_write,omitzero"`
	Groups    []Group     `json:"groups,omitempty"`
	Flaws     []Flaw      `json:"flaws,omitempty"`
}

// mayHaveOverwritten reports whether anything may have been written since the first crash that could have freed a prepare's locks.
func (b *Binlog) mayHaveOverwritten(prepare xa.Position) bool {
	i := slices.IndexFunc(b.Crashes, func(crash xa.Position) bool { return prepare.Compare(crash) < 0 })
	return i < 0 || b.LastWrite.Compare(b.Crashes[i]) >= 0
}

// Group is one half of a branch.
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

// Replay says whether the rows of a lost branch could be copied out of the binlog.
type Replay struct {
	XID xa.XID `json:"xid"`
	// File is empty if they could not, and Problem then says why.
	File    string `json:"file,omitempty"`
	Problem string `json:"problem,omitempty"`
}

// IsDir reports whether path is the output of an audit.
func IsDir(path string) bool {
	info, err := os.Stat(filepath.Join(path, EvidenceFile))
	return err == nil && info.Mode().IsRegular()
}

// Open reads the evidence in an audit's output.
func Open(path string) (*Evidence, error) {
	file, e := filepath.Join(path, EvidenceFile), new(Evidence)
	if err := rundir.ReadMarker(path, EvidenceFile, "the output of an audit", e); err != nil {
		return nil, err
	}
	if err := rundir.CheckFormat(file, e.Format, format); err != nil {
		return nil, err
	}
	primary, names := "", map[string]bool{}
	for i, n := range e.Nodes {
		if n == nil || n.Name == "" || names[n.Name] || (n.Primary != "" && n.Primary != primary) {
			return nil, badinput.Errorf("%s: node %d has no name of its own, or does not follow its primary", file, i+1)
		}
		names[n.Name], primary = true, cmp.Or(n.Primary, n.Name)
	}
	if len(e.Nodes) == 0 {
		return nil, badinput.Errorf("%s has no nodes", file)
	}
	return e, nil
}

// Judge judges an audit's output again, from its EvidenceFile alone.
func Judge(path string) (*results.Result, error) {
	e, err := Open(path)
	if err != nil {
		return nil, err
	}
	return e.Judge(), nil
}

// LoadRound returns the round in an audit's output. Its binlogs hold only the unsettled transactions.
func LoadRound(path string) (*xa.Round, error) {
	e, err := Open(path)
	if err != nil {
		return nil, err
	}
	return e.Round(), nil
}

// BinlogPaths returns, by node, the files that an audit read. They may be text
// or gzipped, and may since have gone. A live audit that was not saved has none.
func BinlogPaths(path string) (map[string][]string, error) {
	e, err := Open(path)
	if err != nil {
		return nil, err
	}
	paths := map[string][]string{}
	for _, n := range e.Nodes {
		for _, file := range n.Paths {
			if e.Source != "" && filepath.IsLocal(file) {
				paths[n.Name] = append(paths[n.Name], filepath.Join(e.Source, file))
			}
		}
	}
	return paths, nil
}
