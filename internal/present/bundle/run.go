package bundle

import (
	"encoding/json"
	"errors"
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
	rounds := run.Rounds()
	if len(result.Findings) > 0 {
		rounds = s.excerpt(&run.Manifest, result)
	}
	if err := errors.Join(s.takeSetup(run.Manifest), s.takeShrunk(result.Kinds())); err != nil {
		return nil, err
	}
	for _, number := range rounds {
		if err := s.takeRound(filepath.Join(rundir.RoundsDir, filepath.Base(run.RoundDir(number)))); err != nil {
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
	picked, cases := map[int]bool{}, map[string]bool{}
	for _, f := range result.Findings {
		if !picked[f.Round] && (s.Kind == "" || f.Kind == s.Kind) {
			rounds, picked[f.Round], cases[f.Case] = append(rounds, f.Round), true, true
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

func (s *stage) takeSetup(manifest rundir.Manifest) error {
	text, err := json.MarshalIndent(manifest, "", "  ")
	err = errors.Join(err,
		rundir.WriteFile(filepath.Join(s.path, rundir.ManifestFile), s.redactJSON(text)),
		s.take(rundir.ScenarioFile, whole(s.redactScenario)))
	for _, node := range s.entries(rundir.NodesDir, true) {
		if err == nil {
			err = errors.Join(
				s.take(filepath.Join(node, "my.cnf"), asText(s.redactor.Code)),
				s.take(filepath.Join(node, "error.log"), asText(s.redactor.Prose)))
		}
	}
	return err
}

// redactScenario also drops the commands that steer external servers and proxies, which may hold anything.
func (s *stage) redactScenario(text []byte) []byte {
	parsed, err := scenario.Parse(rundir.ScenarioFile, text)
	if err != nil || (len(parsed.External) == 0 && parsed.Proxy == nil) {
		return []byte(s.redactor.Code(string(text)))
	}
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
			mask(&shard.Replicas[j].Kill, &shard.Replicas[j].Stop, &shard.Replicas[j].Start)
		}
	}
	if parsed.Proxy != nil {
		mask(&parsed.Proxy.Command)
	}
	if len(parsed.External) > 0 {
		s.notes = append(s.notes, "it has binlogs of your own servers, with whatever else they logged during those rounds")
	}
	text, _ = parsed.YAML() // what was parsed can be written
	return []byte(s.redactor.Code(string(text)))
}

// takeShrunk writes each reproducer anew from its redacted scenario, as redacting a program could break it.
func (s *stage) takeShrunk(kinds []xa.Kind) error {
	hasShell := false
	for _, kind := range kinds {
		if _, err := repro.Load(s.Dir, kind); err != nil {
			continue
		}
		folder := repro.Dir("", kind)
		if err := errors.Join(
			s.take(filepath.Join(folder, repro.ScenarioFile), whole(s.redactScenario)),
			s.take(filepath.Join(folder, repro.RecordFile), whole(s.redactJSON)),
		); err != nil {
			return err
		}
		shrunk, err := repro.Load(s.path, kind)
		if err == nil {
			err = shrunk.Save(s.path)
		}
		if err != nil {
			return fmt.Errorf("copy the reproducer of %s: %w", kind, err)
		}
		hasShell = hasShell || (shrunk.NoShell == "" && (s.Kind == "" || s.Kind == kind))
	}
	if !hasShell && len(kinds) > 0 {
		s.notes = append(s.notes, fmt.Sprintf("it has no reproducer that runs without xachaos: `%s` looks for one", shell.Join("xachaos", "shrink", s.Dir)))
	}
	return nil
}

func (s *stage) takeRound(folder string) error {
	err := errors.Join(
		s.take(filepath.Join(folder, rundir.RoundFile), whole(s.redactJSON)),
		s.take(filepath.Join(folder, rundir.DigestFile), whole(s.redactJSON)),
		s.take(filepath.Join(folder, rundir.HistoryFile), byLine(s.redactJSON)),
		s.take(filepath.Join(folder, rundir.DecisionsFile), verbatim))
	for _, node := range s.entries(folder, true) {
		for _, binlog := range s.entries(node, false) {
			if err == nil {
				err = s.take(binlog, verbatim)
			}
		}
	}
	return err
}

func (s *stage) redactResult(result *results.Result) (*results.Result, error) {
	text, err := json.Marshal(result)
	if err != nil {
		return nil, err
	}
	redacted := new(results.Result)
	return redacted, json.Unmarshal(s.redactJSON(text), redacted)
}
