// Package rundir writes a run's evidence to disk and reads it back. It judges nothing.
// docs/run-directory.md describes the files.
//
// Suites, audits and bundles use its helpers for claiming a directory and for JSON files too.
package rundir

import (
	"path/filepath"
	"time"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Format is the version of the run directory.
const Format = 1

// The files at the top of a run directory.
const (
	ManifestFile = "run.json"
	ResultFile   = "result.json"
	ScenarioFile = "scenario.yaml"
	PlanFile     = "plan.jsonl"
	NodesDir     = "nodes"
	DataDir      = "data"
	WrecksDir    = "wrecks"
)

// Manifest says what a run set out to do, and how it ended.
type Manifest struct {
	Format        int            `json:"format"`
	Tool          string         `json:"tool"`
	Started       time.Time      `json:"started"`
	Scenario      string         `json:"scenario"`
	Description   string         `json:"description,omitempty"`
	Server        results.Server `json:"server"`
	ReplicaServer results.Server `json:"replica_server,omitzero"`
	Seed          uint64         `json:"seed"`
	Command       []string       `json:"command"`
	// Tables creates the bank's tables. It is empty for a script.
	Tables []string `json:"tables,omitempty"`
	// Faults must each land at least once.
	Faults []string `json:"faults,omitempty"`
	// Places are those among which a bare crash-point chooses.
	Places []string  `json:"places,omitempty"`
	Expect []xa.Kind `json:"expect,omitempty"`
	// Cases lists a script's cases. Those that are to be played have no status yet.
	Cases []results.Case `json:"cases,omitempty"`
	// Exploration is set for a run of explore.
	Exploration *Exploration `json:"exploration,omitempty"`
	// Ending is nil while the run goes on, or if it was killed.
	Ending *Ending `json:"ending,omitempty"`
}

// Ending is how a run ended.
type Ending struct {
	Rounds         int     `json:"rounds"`
	Seconds        float64 `json:"seconds"`
	SetupSeconds   float64 `json:"setup_seconds"`
	RebuildSeconds float64 `json:"rebuild_seconds"`
	Interrupted    bool    `json:"interrupted,omitempty"`
	// Failure is the harness error that cut the run short.
	Failure string `json:"failure,omitempty"`
	// Excerpt, if set, lists the only rounds that this copy of the directory holds.
	Excerpt []int `json:"excerpt,omitempty"`
}

// Dir is a run directory.
type Dir struct {
	Path     string
	Manifest Manifest
}

// Open reads the manifest of an existing run directory.
func Open(path string) (*Dir, error) {
	d := &Dir{Path: path}
	if err := ReadMarker(path, ManifestFile, "a run directory", &d.Manifest); err != nil {
		return nil, err
	}
	return d, CheckFormat(d.File(ManifestFile), d.Manifest.Format, Format)
}

// File returns the path of something in the directory.
func (d *Dir) File(parts ...string) string {
	return filepath.Join(append([]string{d.Path}, parts...)...)
}

// SaveManifest writes the manifest.
func (d *Dir) SaveManifest() error {
	d.Manifest.Format = Format
	return WriteJSON(d.File(ManifestFile), d.Manifest)
}
