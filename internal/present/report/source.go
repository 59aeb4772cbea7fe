package report

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

const maxTextSize = 1 << 20

// source is a directory that may hold evidence. Whatever it lacks is nil or empty.
type source struct {
	path     string
	audit    bool
	run      *rundir.Dir
	scenario *scenario.Scenario
	last     *xa.Round // only the round that was last asked for is held
}

func openSource(path string) *source {
	s := &source{path: path, audit: audit.IsDir(path)}
	run, err := rundir.Open(path)
	if err != nil {
		return s
	}
	s.run = run
	s.scenario = readScenario(run)
	return s
}

// readScenario returns nil if the run's scenario is missing or damaged.
func readScenario(run *rundir.Dir) *scenario.Scenario {
	text := readText(run.File(rundir.ScenarioFile))
	s, err := scenario.Parse(rundir.ScenarioFile, []byte(text))
	if err != nil {
		return nil
	}
	if err := s.Complete(); err != nil {
		return nil
	}
	return s
}

func readText(path string) string {
	text, _ := textfile.Read(path, maxTextSize) // a report does without what it cannot read
	return string(text)
}

// roundOf returns the evidence that a finding came from.
func (s *source) roundOf(f *xa.Finding) *xa.Round {
	if s.audit {
		return s.auditRound()
	}
	if s.run != nil && (s.last == nil || s.last.Number != f.Round) {
		s.last, _ = s.run.LoadRound(f.Round) // a damaged round still has its history
	}
	return s.last
}

func (s *source) auditRound() *xa.Round {
	if s.audit && s.last == nil {
		s.last, _ = audit.LoadRound(s.path) // nil if it is damaged
	}
	return s.last
}

// nodeFile returns the path of a node's log or configuration, or "" for a name that is no folder's.
func (s *source) nodeFile(node, name string) string {
	if s.run == nil || !filepath.IsLocal(node) {
		return ""
	}
	return s.run.File(rundir.NodesDir, node, name)
}

// nodes returns the names of a run's servers, sorted.
func (s *source) nodes() []string {
	if s.run == nil {
		return nil
	}
	var names []string
	entries, _ := os.ReadDir(s.run.File(rundir.NodesDir)) // a run that never started has none
	for _, entry := range entries {
		if entry.IsDir() {
			names = append(names, entry.Name())
		}
	}
	return names
}

func (s *source) settings(node string) string {
	return strings.TrimSpace(readText(s.nodeFile(node, "my.cnf")))
}

func (s *source) shrunk(kind xa.Kind) *repro.Shrunk {
	shrunk, err := repro.Load(s.path, kind)
	if err != nil {
		return nil
	}
	return shrunk
}
