// Package repro turns a script into recipes that need no xachaos, and stores what shrink found.
package repro

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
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
	// TestFile is for mysql-test-run, which needs OptionsFile and ResultFile too.
	TestFile    = "reproduce.test"
	OptionsFile = "reproduce.cnf"
	ResultFile  = "reproduce.result"
	// UnheldFile is a form of ScenarioFile that needs no debugger.
	UnheldFile = "unheld.yaml"
	RecordFile = "shrink.json"
)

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
	// Index is what an index-mismatch of the scenario is about.
	Index *xa.Index `json:"index,omitempty"`
	// NoShell says why there is no reproduce.sh.
	NoShell string `json:"no_shell,omitempty"`
	// NoTest says why there is no reproduce.test.
	NoTest string `json:"no_test,omitempty"`
	// Node is where the scenario shows the kind, if that is not From's.
	Node string `json:"node,omitempty"`
	// Flaw is what is wrong with a malformed binlog.
	Flaw string `json:"flaw,omitempty"`
	// UnheldMisses counts the forms without a debugger that were played, and did not hit each time.
	UnheldMisses int `json:"unheld_misses,omitempty"`
	// Unheld is the one that did, if Scenario holds a thread. The test is written from it.
	Unheld *scenario.Scenario `json:"-"`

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

// OriginOf names a finding within its run.
func OriginOf(f *xa.Finding) Origin {
	return Origin{Node: f.Node, Round: f.Round, Case: f.Case, XID: f.XID}
}

// Dir returns where a run directory keeps a shrunk kind.
func Dir(runDir string, kind xa.Kind) string { return filepath.Join(runDir, Folder, string(kind)) }

// Load reads what Save wrote. The error is fs.ErrNotExist if the kind has not been shrunk.
func Load(runDir string, kind xa.Kind) (*Shrunk, error) {
	if kind.Rank() < 0 {
		return nil, fmt.Errorf("%q is no finding kind: %w", kind, fs.ErrNotExist)
	}
	dir := Dir(runDir, kind)

	var shrunk Shrunk
	record := filepath.Join(dir, RecordFile)
	if err := rundir.ReadJSON(record, &shrunk); err != nil {
		return nil, err
	}
	if err := rundir.CheckFormat(record, shrunk.Format, Format); err != nil {
		return nil, err
	}

	s, err := scenario.Read(filepath.Join(dir, ScenarioFile))
	if err != nil {
		return nil, err
	}
	shrunk.Scenario = s
	shrunk.Unheld, err = scenario.Read(filepath.Join(dir, UnheldFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return &shrunk, nil
}

// Save replaces the kind's files in a run directory. It sets Format, NoShell and NoTest.
func (s *Shrunk) Save(runDir string) error {
	dir := Dir(runDir, s.Kind)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}

	text, err := s.Scenario.YAML()
	if err != nil {
		return err
	}
	if err := rundir.WriteFile(filepath.Join(dir, ScenarioFile), text); err != nil {
		return err
	}
	if err := s.saveShell(filepath.Join(dir, ShellFile)); err != nil {
		return err
	}
	if err := s.saveTest(dir); err != nil {
		return err
	}

	s.Format = Format
	return rundir.WriteJSON(filepath.Join(dir, RecordFile), s)
}

// saveTest removes an earlier test if this scenario has none.
func (s *Shrunk) saveTest(dir string) error {
	files := map[string]string{}
	if s.Unheld != nil {
		text, err := s.Unheld.YAML()
		if err != nil {
			return err
		}
		files[UnheldFile] = string(text)
	}

	s.NoTest = ""
	test, err := s.vendorTest()
	if err != nil {
		s.NoTest = err.Error()
	} else {
		files[TestFile] = test.Test
		files[OptionsFile] = test.Options
		files[ResultFile] = test.Result
	}

	var errs []error
	for _, name := range []string{UnheldFile, TestFile, OptionsFile, ResultFile} {
		if text, wanted := files[name]; wanted {
			errs = append(errs, rundir.WriteFile(filepath.Join(dir, name), []byte(text)))
		} else {
			errs = append(errs, os.RemoveAll(filepath.Join(dir, name)))
		}
	}
	return errors.Join(errs...)
}

func (s *Shrunk) vendorTest() (*VendorTest, error) {
	script := cmp.Or(s.Unheld, s.Scenario)
	if HasHold(script) && s.UnheldMisses > 0 {
		return nil, fmt.Errorf("it holds a thread, which takes a debugger; of %s without one, none shows the bug each time", english.Count(s.UnheldMisses, "form"))
	}
	if HasHold(script) {
		return nil, errors.New("it holds a thread, which takes a debugger, and there was no time to look for a form without one")
	}
	return ForVendor(script, Subject{
		Kind:   s.Kind,
		Node:   cmp.Or(s.Node, s.From.Node),
		Server: dialect.Release{Product: s.Server.Product, Version: s.Server.Version},
		Flaw:   s.Flaw,
		Index:  s.Index,
	})
}

// Describe notes what a test must know of the finding that the scenario gives.
func (s *Shrunk) Describe(f *xa.Finding) {
	if f.Kind == xa.BinlogMalformed && len(f.Traits) > 0 {
		s.Flaw = f.Traits[0]
	}
	// The scenario may have fewer shards and replicas than the run.
	layout := s.Scenario.Layout()
	if _, exists := layout.Member(f.Node); exists {
		return
	}
	for _, member := range slices.Backward(layout.Members()) {
		if (member.Role == xa.Replica) == slices.Contains(f.Traits, "replica") {
			s.Node = member.Name
		}
	}
}

// saveShell removes an earlier script if this scenario has none.
func (s *Shrunk) saveShell(path string) error {
	script, err := shellWith(s.Scenario, s.Kind, s.Index)
	if err != nil {
		s.NoShell = err.Error()
		return os.RemoveAll(path)
	}

	s.NoShell = ""
	if err := rundir.WriteFile(path, []byte(script)); err != nil {
		return err
	}
	return os.Chmod(path, 0o755)
}
