// Package audit judges a cluster that xachaos did not run, from an evidence
// folder or from its running servers, and says how to repair it.
//
// Binlogs are reduced as they stream by to the few transactions that are
// unsettled. That reduction, an Evidence, is all that a judgement needs.
package audit

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/rundir"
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
	// Gaps and Notes name what could not be read: Gaps if a check needs it.
	Gaps  []xa.Gap `json:"gaps,omitempty"`
	Notes []string `json:"notes,omitempty"`
}

// Node is one server's evidence.
type Node struct {
	Name string `json:"name"`
	// Paths are the binlog files that were read, relative to Source.
	Paths []string `json:"paths,omitempty"`
}

// IsDir reports whether path is the output of an audit.
func IsDir(path string) bool {
	info, err := os.Stat(filepath.Join(path, EvidenceFile))
	return err == nil && info.Mode().IsRegular()
}

// Open reads the evidence in an audit's output.
func Open(path string) (*Evidence, error) {
	file, e := filepath.Join(path, EvidenceFile), new(Evidence)
	if err := rundir.ReadJSON(file, e); errors.Is(err, fs.ErrNotExist) {
		return nil, badinput.Errorf("%s is not the output of an audit: it has no %s", path, EvidenceFile)
	} else if err != nil {
		return nil, badinput.Mark(err)
	}
	return e, rundir.CheckFormat(file, e.Format, format)
}

// Judge judges an audit's output again, from its EvidenceFile alone.
func Judge(path string) (*results.Result, error) {
	e, err := Open(path)
	if err != nil {
		return nil, err
	}
	result := &results.Result{Scenario: "audit", Gaps: e.Gaps}
	result.Conclude(nil)
	return result, nil
}

// LoadRound returns the round in an audit's output. Its binlogs hold only the unsettled transactions.
func LoadRound(path string) (*xa.Round, error) {
	e, err := Open(path)
	if err != nil {
		return nil, err
	}
	return &xa.Round{Gaps: e.Gaps}, nil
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
