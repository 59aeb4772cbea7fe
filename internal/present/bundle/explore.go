package bundle

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/results"
)

// fillFromExplore copies a search's manifest, and the run of each distinct finding and of its other forms.
func (s *stage) fillFromExplore(run *rundir.Dir) (*results.Result, error) {
	exploration := run.Manifest.Exploration
	exploration.Bugs = slices.DeleteFunc(exploration.Bugs, func(bug rundir.Bug) bool { return !s.wants(bug.Kind) })
	if s.Kind != "" {
		run.Manifest.Expect = nil // it was about the whole run
	}
	result := judge.Run(run)
	if err := s.takeSetup(run.Manifest); err != nil {
		return nil, err
	}

	for _, finding := range result.Findings {
		names := []string{filepath.Base(finding.Run)}
		for _, form := range finding.Replay.Forms {
			names = append(names, form.Name)
		}
		for _, name := range names {
			if err := s.takeBug(name); err != nil {
				return nil, err
			}
		}
	}

	staged, err := rundir.Open(s.path)
	if err != nil {
		return nil, err
	}
	if err := sameFindings(result, judge.Run(staged)); err != nil {
		return nil, err
	}
	return s.redactResult(result)
}

// takeBug packs the run of one finding as if it were the whole bundle, in a folder of its own.
func (s *stage) takeBug(name string) error {
	if !filepath.IsLocal(name) {
		return badinput.Errorf("%s names the finding %q, which is outside it", s.Dir, name)
	}
	outer, outerPath := s.Options, s.path
	defer func() {
		s.Options = outer
		s.path = outerPath
	}()
	s.Dir = filepath.Join(outer.Dir, rundir.BugsDir, name)
	s.Kind = ""
	s.path = filepath.Join(outerPath, rundir.BugsDir, name)

	run, err := rundir.Open(s.Dir)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(s.path, 0o755); err != nil {
		return err
	}
	result, err := s.fillFromRounds(run, judge.Run(run))
	if err != nil {
		return err
	}
	return report.PublishWith(s.path, result, report.Options{Digests: s.Dir})
}
