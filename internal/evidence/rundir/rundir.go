// Package rundir writes a run's evidence to disk and reads it back. It judges nothing.
// docs/run-directory.md describes the files.
package rundir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/textfile"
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

// largestJSON bounds each JSON file that is read whole.
const largestJSON = 256 << 20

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
	Faults []string  `json:"faults,omitempty"`
	Expect []xa.Kind `json:"expect,omitempty"`
	// Cases lists a script's cases. Those that are to be played have no status yet.
	Cases []results.Case `json:"cases,omitempty"`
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

// Claim makes sure that path is an empty directory, and creates the file that marks it as taken.
// It returns a function that undoes this, with all that was written since.
func Claim(path, marker string) (undo func() error, err error) {
	entries, err := os.ReadDir(path)
	existed := err == nil
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, badinput.Errorf("cannot use %s as the output directory: %w", path, err)
	}
	taken := badinput.Errorf("%s already holds files, which xachaos will not overwrite: give --out a new or empty directory", path)
	if len(entries) > 0 {
		return nil, taken
	}
	if err := os.MkdirAll(path, 0o755); err != nil {
		return nil, badinput.Errorf("cannot create the output directory: %w", err)
	}
	file, err := os.OpenFile(filepath.Join(path, marker), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return nil, taken
	}
	if err != nil {
		return nil, badinput.Errorf("cannot write to the output directory: %w", err)
	}
	return func() error {
		entries, err := os.ReadDir(path)
		for _, entry := range entries {
			err = errors.Join(err, os.RemoveAll(filepath.Join(path, entry.Name())))
		}
		if !existed {
			err = errors.Join(err, os.Remove(path))
		}
		return err
	}, file.Close()
}

// Open reads the manifest of an existing run directory.
func Open(path string) (*Dir, error) {
	d := &Dir{Path: path}
	if err := ReadMarker(path, ManifestFile, "a run directory", &d.Manifest); err != nil {
		return nil, err
	}
	return d, CheckFormat(d.File(ManifestFile), d.Manifest.Format, Format)
}

// ReadMarker decodes the file that makes dir what it is, such as "a run directory". Every error is the user's to mend.
func ReadMarker[T any](dir, file, what string, value *T) error {
	err := ReadJSON(filepath.Join(dir, file), value)
	if errors.Is(err, fs.ErrNotExist) {
		return badinput.Errorf("%s is not %s: it has no %s", dir, what, file)
	}
	return badinput.Mark(err)
}

// CheckFormat refuses a file whose format is missing, or newer than this release reads.
func CheckFormat(path string, format, newest int) error {
	if format < 1 {
		return badinput.Errorf("%s has no format number: xachaos did not write it", path)
	}
	if format > newest {
		return badinput.Errorf("%s has format %d, and this xachaos reads up to %d: use a newer release", path, format, newest)
	}
	return nil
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

// ReadJSON decodes a file. Its errors name the file, and the line if there is one.
func ReadJSON[T any](path string, value *T) error {
	text, err := textfile.Read(path, largestJSON)
	if err != nil {
		return err
	}
	if err = json.Unmarshal(text, value); err == nil {
		return nil
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("%s:%d: %w", path, 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

// WriteJSON replaces a file with a value, indented.
func WriteJSON[T any](path string, value T) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	return WriteFile(path, text.Bytes())
}

// WriteFile replaces a file in one step, so that a killed run never leaves half of it.
func WriteFile(path string, content []byte) error {
	partial := path + ".partial"
	if err := os.WriteFile(partial, content, 0o644); err != nil {
		_ = os.Remove(partial) // it may never have been created
		return err
	}
	return os.Rename(partial, path)
}
