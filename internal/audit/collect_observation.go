package audit

import (
	"errors"
	"io/fs"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/xa"
)

// observation is what a live audit saves beside a node's binlogs and XA RECOVER.
type observation struct {
	Format  int         `json:"format"`
	State   *State      `json:"server,omitempty"`
	Watch   *xa.Watch   `json:"watch,omitempty"`
	Applier *xa.Applier `json:"applier,omitempty"`
	Gaps    []string    `json:"gaps,omitempty"`
	Notes   []string    `json:"notes,omitempty"`
}

// State is what a running server said of itself. Its times are in seconds since 1970, by the server's clock.
type State struct {
	At       int64  `json:"at"`
	Started  int64  `json:"started"`
	Version  string `json:"version"`
	ServerID uint32 `json:"server_id"`
	// Fingerprint is the value of fingerprintSQL.
	Fingerprint string `json:"fingerprint"`
	ReadOnly    bool   `json:"read_only,omitempty"`
	BinlogOff   bool   `json:"binlog_off,omitempty"`
	// Upstreams has the server id of each replication source, or "0" if it has not connected. It is nil if unknown.
	Upstreams []string `json:"upstreams"`
	// ApplierPaused is set if someone has stopped the applier, so that a repair must leave it stopped.
	ApplierPaused bool `json:"applier_paused,omitempty"`
	// Engine is nil if unknown.
	Engine *Engine `json:"engine,omitempty"`
}

// Engine is what InnoDB said of its transactions.
type Engine struct {
	Prepared []EngineTransaction `json:"prepared,omitempty"`
	Waits    []LockWait          `json:"waits,omitempty"`
}

// EngineTransaction is a prepared branch as InnoDB knows it, without its XID.
type EngineTransaction struct {
	ID string `json:"id"`
	// Started is when it began, or when the server started if it is older than that.
	Started int64 `json:"started"`
	// Rows counts its undo records: one for each row that it changed, or two if it changed the key.
	Rows int64 `json:"rows"`
	// Tables is empty if unknown.
	Tables []string `json:"tables,omitempty"`
}

// LockWait is a transaction that waits for a lock.
type LockWait struct {
	ID      string `json:"id"`
	Session int64  `json:"session"`
	Seconds int64  `json:"seconds"`
	Table   string `json:"table"`
	// Blockers has the transactions that it waits for. It is empty if the server does not say.
	Blockers []string `json:"blockers,omitempty"`
}

// readObservation returns an empty observation if there is no such file.
func readObservation(path string) (observation, error) {
	var o observation
	err := rundir.ReadJSON(path, &o)
	if errors.Is(err, fs.ErrNotExist) {
		return observation{}, nil
	}
	if err != nil {
		return observation{}, badinput.Mark(err)
	}
	return o, rundir.CheckFormat(path, o.Format, format)
}

func (e *Evidence) addObservation(n *Node, o observation) {
	n.Coverage.Watch = o.Watch
	n.Applier = o.Applier
	n.State = o.State
	if o.State != nil {
		n.Version = xa.Printable(o.State.Version)
		n.ServerID = o.State.ServerID
	}
	for _, reason := range o.Gaps {
		e.gap(n.Name, reason)
	}
	for _, text := range o.Notes {
		e.note(n.Name, text)
	}
}
