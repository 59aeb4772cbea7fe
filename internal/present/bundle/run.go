package bundle

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// fillFromRun copies the rounds with findings, or all rounds if there is no finding.
// The result counts the whole run, and has the findings of those rounds.
func (s *stage) fillFromRun() (*results.Result, error) {
	run, err := rundir.Open(s.Dir)
	if err != nil {
		return nil, err
	}
	if s.Rows {
		return nil, badinput.Errorf("--rows is for audits: the bundle of a run always has its binlogs")
	}
	result := judge.Run(run)
	if err := s.checkKind(result); err != nil {
		return nil, err
	}

	if run.Manifest.Exploration != nil {
		return s.fillFromExplore(run)
	}
	return s.fillFromRounds(run, result)
}

func (s *stage) fillFromRounds(run *rundir.Dir, result *results.Result) (*results.Result, error) {
	rounds := run.Rounds()
	if len(result.Findings) > 0 {
		rounds = s.excerpt(&run.Manifest, result)
	}
	if err := s.takeSetup(run.Manifest); err != nil {
		return nil, err
	}
	if err := s.takeShrunk(result.Kinds()); err != nil {
		return nil, err
	}
	for _, number := range rounds {
		folder := filepath.Join(rundir.RoundsDir, filepath.Base(run.RoundDir(number)))
		if err := s.takeRound(folder); err != nil {
			return nil, err
		}
	}

	staged, err := rundir.Open(s.path)
	if err != nil {
		return nil, err
	}
	if err := sameFindings(result, judge.Run(staged)); err != nil {
		return nil, err
	}
	result.Conclude(run.Manifest.Expect)
	return s.redactResult(result)
}

// excerpt picks the rounds to pack, and cuts the manifest and the findings down to them.
func (s *stage) excerpt(manifest *rundir.Manifest, result *results.Result) (rounds []int) {
	picked := map[int]bool{}
	cases := map[string]bool{}
	for _, f := range result.Findings {
		if s.wants(f.Kind) && !picked[f.Round] {
			rounds = append(rounds, f.Round)
			picked[f.Round] = true
			cases[f.Case] = true
		}
	}

	result.Findings = slices.DeleteFunc(result.Findings, func(f xa.Finding) bool { return !picked[f.Round] })
	manifest.Cases = slices.DeleteFunc(manifest.Cases, func(c results.Case) bool { return !cases[c.Name] })
	if s.Kind != "" {
		manifest.Expect = nil // it was about the whole run
	}
	if manifest.Ending == nil {
		manifest.Ending = &rundir.Ending{Interrupted: true}
	}
	manifest.Ending.Excerpt = rounds
	return rounds
}

// wants reports whether the bundle is about a kind of finding.
func (s *stage) wants(kind xa.Kind) bool { return s.Kind == "" || s.Kind == kind }

// takeSetup copies what belongs to no one round: the manifest, the scenario, and each node's settings and error log.
func (s *stage) takeSetup(manifest rundir.Manifest) error {
	text, err := json.MarshalIndent(manifest, "", "  ")
	if err != nil {
		return err
	}
	if err := rundir.WriteFile(filepath.Join(s.path, rundir.ManifestFile), s.redactJSON(text)); err != nil {
		return err
	}
	if err := s.take(rundir.ScenarioFile, whole(s.redactScenario)); err != nil {
		return err
	}

	if err := s.take(rundir.RecipeFile, whole(s.redactScenario)); err != nil {
		return err
	}
	if err := s.take(repro.ReplaysFile, whole(s.redactJSON)); err != nil {
		return err
	}

	nodes, _ := s.list(rundir.NodesDir)
	for _, node := range nodes {
		if err := s.take(filepath.Join(node, "my.cnf"), byTextLine(s.redactor.Code)); err != nil {
			return err
		}
		if err := s.take(filepath.Join(node, "error.log"), byTextLine(s.redactor.Prose)); err != nil {
			return err
		}
	}
	return nil
}

// redactScenario also drops the commands that steer external servers and proxies, which may hold anything.
func (s *stage) redactScenario(text []byte) []byte {
	parsed, err := scenario.Parse(rundir.ScenarioFile, text)
	if err != nil {
		return []byte(s.redactor.Code(string(text)))
	}

	hasExternal := len(parsed.External) > 0
	if hasExternal {
		s.notes = append(s.notes, "it has binlogs of your own servers, with whatever else they logged during those rounds")
	}
	if hasExternal || parsed.HasOwnCoordinator() {
		maskCommands(parsed)
		text, _ = parsed.YAML() // what was parsed can be written
	}
	return []byte(s.redactor.Code(string(text)))
}

func maskCommands(parsed *scenario.Scenario) {
	mask := func(commands ...*string) {
		for _, command := range commands {
			if *command != "" {
				*command = redact.Mask
			}
		}
	}
	for i := range parsed.External {
		shard := &parsed.External[i]
		mask(&shard.Kill, &shard.Stop, &shard.Start)
		for j := range shard.Replicas {
			replica := &shard.Replicas[j]
			mask(&replica.Kill, &replica.Stop, &replica.Start)
		}
	}
	if parsed.Proxy != nil {
		mask(&parsed.Proxy.Command)
	}
	if parsed.App != nil {
		mask(&parsed.App.Command, &parsed.App.Helper)
	}
}

// takeShrunk copies the reproducers that xachaos shrink has left for these kinds.
func (s *stage) takeShrunk(kinds []xa.Kind) error {
	hasShellScript := false
	for _, kind := range kinds {
		if _, err := repro.Load(s.Dir, kind); err != nil {
			continue
		}
		shrunk, err := s.takeReproducer(kind)
		if err != nil {
			return err
		}
		if s.wants(kind) && shrunk.NoShell == "" {
			hasShellScript = true
		}
	}

	if len(kinds) > 0 && !hasShellScript {
		command := shell.Join("xachaos", "shrink", s.Dir)
		s.notes = append(s.notes, fmt.Sprintf("it has no reproducer that runs without xachaos: `%s` looks for one", command))
	}
	return nil
}

// takeReproducer copies a reproducer's scenario and record, and generates its other
// files anew from the redacted copies, since redacting a program could break it.
func (s *stage) takeReproducer(kind xa.Kind) (*repro.Shrunk, error) {
	folder := repro.Dir("", kind)
	if err := s.take(filepath.Join(folder, repro.ScenarioFile), whole(s.redactScenario)); err != nil {
		return nil, err
	}
	if err := s.take(filepath.Join(folder, repro.UnheldFile), whole(s.redactScenario)); err != nil {
		return nil, err
	}
	if err := s.take(filepath.Join(folder, repro.RecordFile), whole(s.redactJSON)); err != nil {
		return nil, err
	}

	shrunk, err := repro.Load(s.path, kind)
	if err == nil {
		err = shrunk.Save(s.path)
	}
	if err != nil {
		return nil, fmt.Errorf("copy the reproducer of %s: %w", kind, err)
	}
	return shrunk, nil
}

// takeRound copies a round's records, and the binlogs in the folder of each node.
func (s *stage) takeRound(folder string) error {
	records := []struct {
		name    string
		through filter
	}{
		{rundir.RoundFile, whole(s.redactJSON)},
		{rundir.DigestFile, whole(s.redactJSON)},
		{rundir.HistoryFile, byLine(s.redactJSON)},
		{rundir.DecisionsFile, verbatim},
	}
	for _, record := range records {
		if err := s.take(filepath.Join(folder, record.name), record.through); err != nil {
			return err
		}
	}

	nodes, _ := s.list(folder)
	for _, node := range nodes {
		_, binlogs := s.list(node)
		for _, binlog := range binlogs {
			if err := s.take(binlog, verbatim); err != nil {
				return err
			}
		}
	}
	return nil
}

// redactResult returns a redacted copy.
func (s *stage) redactResult(result *results.Result) (*results.Result, error) {
	text, err := json.Marshal(result)
	if err != nil {
		return nil, err
	}
	var redacted results.Result
	if err := json.Unmarshal(s.redactJSON(text), &redacted); err != nil {
		return nil, err
	}
	return &redacted, nil
}
