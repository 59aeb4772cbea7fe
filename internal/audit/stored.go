package audit

import (
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// The files that an audit writes beside the result's own.
const (
	EvidenceFile = "audit.json"
	RepairFile   = "repair.sql"
)

// Write puts EvidenceFile, RepairFile and the scripts that the repairs name into dir.
// Evidence that was opened has no rows, and gives no scripts, since they would be only part of a repair.
func (e *Evidence) Write(dir string, repairs []results.Repair) error {
	if err := rundir.WriteJSON(filepath.Join(dir, EvidenceFile), e); err != nil {
		return err
	}
	p := newPlan(newIndex(e), repairs)
	for name, script := range p.scripts() {
		const ownerOnly = 0o600 // a script may hold row data
		if err := os.WriteFile(filepath.Join(dir, name), script, ownerOnly); err != nil {
			return err
		}
	}
	return rundir.WriteFile(filepath.Join(dir, RepairFile), p.overview())
}

// IsDir reports whether path is the output of an audit.
func IsDir(path string) bool { return IsFile(filepath.Join(path, EvidenceFile)) }

// Open reads the evidence in an audit's output.
func Open(path string) (*Evidence, error) {
	e := new(Evidence)
	if err := rundir.ReadMarker(path, EvidenceFile, "the output of an audit", e); err != nil {
		return nil, err
	}
	file := filepath.Join(path, EvidenceFile)
	if err := rundir.CheckFormat(file, e.Format, format); err != nil {
		return nil, err
	}
	if err := checkNodes(file, e.Nodes); err != nil {
		return nil, err
	}
	if _, err := xidshape.New(e.Manager, e.Pattern); err != nil {
		return nil, badinput.Errorf("%s: %w", file, err)
	}
	return e, nil
}

// checkNodes checks what the index relies on: names are unique, and replicas come right after their primary.
func checkNodes(file string, nodes []*Node) error {
	if len(nodes) == 0 {
		return badinput.Errorf("%s has no nodes", file)
	}
	taken := map[string]bool{}
	lastPrimary := ""
	for i, n := range nodes {
		hasOwnName := n != nil && n.Name != "" && !taken[n.Name]
		inOrder := n != nil && (n.isPrimary() || n.Primary == lastPrimary)
		if !hasOwnName || !inOrder {
			return badinput.Errorf("%s: node %d has no name of its own, or does not follow its primary", file, i+1)
		}
		taken[n.Name] = true
		if n.isPrimary() {
			lastPrimary = n.Name
		}
	}
	return nil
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
