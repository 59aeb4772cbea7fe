package runner

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/results"
)

// Stage is a cluster on which scripts are played and judged one at a time. It keeps only the evidence of the last.
type Stage struct {
	run    *run
	driver *scriptDriver
}

// OpenStage starts the cluster of a scenario that has Explore set, ready for faults with these needs.
// The directory of the options is scratch space. Close must follow.
func OpenStage(ctx context.Context, options Options, needs nemesis.Needs) (*Stage, error) {
	if err := os.MkdirAll(options.Dir, 0o700); err != nil {
		return nil, err
	}
	r := newRun(options)
	r.needs = needs
	r.Scrub = true
	config, err := r.prepare(ctx)
	if err == nil {
		err = r.bringUp(ctx, config)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(options.Dir))
	}
	driver, _ := r.driver.(*scriptDriver) // prepare makes one for such a scenario
	return &Stage{run: r, driver: driver}, nil
}

// Play plays one script. A schema that the server refuses is bad input, and leaves the stage fit for another.
func (s *Stage) Play(ctx context.Context, schema []string, guide Guide) (judge.Judgement, error) {
	r := s.run
	if err := os.RemoveAll(r.dir.RoundDir(r.ending.Rounds)); err != nil {
		return judge.Judgement{}, err
	}
	s.driver.current = scenario.Case{Name: r.scenario.Name, Schema: schema}
	s.driver.guide = guide

	judgement, err := r.playRound(ctx)
	for i, finding := range judgement.Findings {
		judgement.Findings[i].LooksLike = scenario.LooksLike(finding, r.server.Product)
	}
	return judgement, err
}

// Spent reports whether the next play would begin with a rebuild, which costs as much as a new stage.
func (s *Stage) Spent() bool {
	return s.run.needsRebuild || slices.ContainsFunc(s.run.cluster.Shards(), func(shard *cluster.Shard) bool { return !shard.Intact() })
}

// PlayScript is Play for a script that fits the stage's cluster.
func (s *Stage) PlayScript(ctx context.Context, script *scenario.Scenario) (judge.Judgement, error) {
	s.run.scenario.Sessions = script.Sessions
	s.run.scenario.Grants = script.Grants
	return s.Play(ctx, script.Schema, &fixedSteps{steps: script.Steps})
}

// Keep copies the evidence of the last play into a new run directory, as that of a script with these steps.
func (s *Stage) Keep(path string, played *scenario.Scenario) error {
	r := s.run
	kept := &rundir.Dir{Path: path, Manifest: r.dir.Manifest}
	kept.Manifest.Command = []string{"xachaos", "run", filepath.Join(path, rundir.ScenarioFile)}
	kept.Manifest.Cases = []results.Case{{Name: played.Name}}
	kept.Manifest.Ending = &rundir.Ending{Rounds: r.ending.Rounds, Seconds: r.clock().Seconds(), Excerpt: []int{r.ending.Rounds}}

	text, err := played.YAML()
	if err != nil {
		return err
	}
	if err := os.CopyFS(kept.RoundDir(r.ending.Rounds), os.DirFS(r.dir.RoundDir(r.ending.Rounds))); err != nil {
		return err
	}
	if err := os.CopyFS(kept.File(rundir.NodesDir), os.DirFS(r.dir.File(rundir.NodesDir))); err != nil {
		return err
	}
	if err := rundir.WriteFile(kept.File(rundir.ScenarioFile), text); err != nil {
		return err
	}
	return kept.SaveManifest()
}

// RebuildSeconds returns the time that has gone into rebuilds.
func (s *Stage) RebuildSeconds() float64 { return s.run.ending.RebuildSeconds }

// Close ends the servers, and removes the directory.
func (s *Stage) Close() error {
	s.driver.carryover.Forget()
	clusterErr := s.run.cluster.Close()
	return errors.Join(clusterErr, s.run.releaseMemory(), os.RemoveAll(s.run.Dir))
}
