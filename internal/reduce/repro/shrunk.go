// Package repro turns a script into recipes that need no xachaos, and stores what shrink found.
package repro

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Format is the version of shrink.json. Later versions only add fields.
const Format = 1

// A run directory's Folder has a directory for each shrunk kind, with these files.
const (
	Folder       = "shrunk"
	ScenarioFile = "scenario.yaml"
	ShellFile    = "reproduce.sh"
	RecordFile   = "shrink.json"
)

const largestScenario = 1 << 20

// Shrunk is the smallest scenario that was found to give a kind.
type Shrunk struct {
	Format int     `json:"format"`
	Kind   xa.Kind `json:"kind"`
	// Server is the one that the scenario was measured on.
	Server results.Server `json:"server"`
	From   Origin         `json:"from"`
	Before Size           `json:"before"`
	After  Size           `json:"after"`
	// Hits of Tries gave the kind. A try is one play of a script, or one run of the bank.
	Hits  int `json:"hits"`
	Tries int `json:"tries"`
	// Candidates counts the scenarios that were played on the way.
	Candidates int     `json:"candidates"`
	Seconds    float64 `json:"seconds"`
	// Stopped is "budget" or "interrupt" if the search was cut short.
	Stopped string `json:"stopped,omitempty"`
	// NoShell says why there is no reproduce.sh.
	NoShell string `json:"no_shell,omitempty"`

	// Scenario is complete. It is a bank run if no script gave the kind.
	Scenario *scenario.Scenario `json:"-"`
}

// Origin names the finding that was shrunk.
type Origin struct {
	Node  string `json:"node"`
	Round int    `json:"round"`
	Case  string `json:"case,omitempty"`
	XID   xa.XID `json:"xid,omitzero"`
}

// Size is how much a scenario asks for. Each statement of a script is a step.
type Size struct {
	Shards   int `json:"shards"`
	Replicas int `json:"replicas"`
	Clients  int `json:"clients"`
	Faults   int `json:"faults"`
	Steps    int `json:"steps,omitempty"`
}

// SizeOf measures a complete scenario.
func SizeOf(s *scenario.Scenario) Size {
	size := Size{Shards: s.Shards, Replicas: s.Replicas}
	if !s.IsScript() {
		size.Clients, size.Faults = s.Clients, len(s.BankFaults())
		return size
	}
	sessions := map[string]bool{}
	for _, c := range s.Plays() {
		for _, step := range c.Steps {
			if size.Steps += max(1, len(step.SQL)); step.Fault != "" {
				size.Faults++
			}
			if len(step.SQL) > 0 || step.Send != "" {
				sessions[step.SessionName()] = true
			}
		}
	}
	size.Clients = len(sessions)
	return size
}

func (s Size) String() string {
	parts := []string{english.Count(s.Shards, "shard"), english.Count(s.Shards*s.Replicas, "replica"), english.Count(s.Clients, "client"), english.Count(s.Faults, "fault")}
	if s.Steps > 0 {
		parts = append(parts, english.Count(s.Steps, "step"))
	}
	return strings.Join(parts, ", ")
}

// Dir returns where a run directory keeps a shrunk kind.
func Dir(runDir string, kind xa.Kind) string { return filepath.Join(runDir, Folder, string(kind)) }

// Load reads what Save wrote. The error is fs.ErrNotExist if the kind has not been shrunk.
func Load(runDir string, kind xa.Kind) (*Shrunk, error) {
	if kind.Rank() < 0 {
		return nil, fmt.Errorf("%q is no finding kind: %w", kind, fs.ErrNotExist)
	}
	var shrunk Shrunk
	record, source := filepath.Join(Dir(runDir, kind), RecordFile), filepath.Join(Dir(runDir, kind), ScenarioFile)
	if err := rundir.ReadJSON(record, &shrunk); err != nil {
		return nil, err
	}
	if err := rundir.CheckFormat(record, shrunk.Format, Format); err != nil {
		return nil, err
	}
	text, err := textfile.Read(source, largestScenario)
	if err != nil {
		return nil, err
	}
	if shrunk.Scenario, err = scenario.Parse(source, text); err != nil {
		return nil, err
	}
	if err := shrunk.Scenario.Complete(); err != nil {
		return nil, err
	}
	return &shrunk, nil
}

// Save replaces the kind's files in a run directory. It sets Format and NoShell.
func (s *Shrunk) Save(runDir string) error {
	dir := Dir(runDir, s.Kind)
	text, err := s.Scenario.YAML()
	if err := errors.Join(err, os.MkdirAll(dir, 0o755)); err != nil {
		return err
	}
	if err := errors.Join(rundir.WriteFile(filepath.Join(dir, ScenarioFile), text), s.saveShell(filepath.Join(dir, ShellFile))); err != nil {
		return err
	}
	s.Format = Format
	return rundir.WriteJSON(filepath.Join(dir, RecordFile), s)
}

func (s *Shrunk) saveShell(path string) error {
	script, err := Shell(s.Scenario, s.Kind)
	if s.NoShell = ""; err != nil {
		s.NoShell = err.Error()
		return os.RemoveAll(path)
	}
	return errors.Join(rundir.WriteFile(path, []byte(script)), os.Chmod(path, 0o755))
}
