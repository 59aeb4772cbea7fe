package shrink

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Choice narrows down the findings. The first that fits is taken.
type Choice struct {
	Kind xa.Kind
	// XID is a gtrid as text, as hex with or without 0x, or an XID in SQL's syntax.
	XID string
}

func (c Choice) fits(f xa.Finding) bool {
	if c.Kind != "" && c.Kind != f.Kind {
		return false
	}
	return c.XID == "" || c.namesXIDOf(f)
}

func (c Choice) namesXIDOf(f xa.Finding) bool {
	if f.XID.IsZero() {
		return false
	}
	if c.XID == f.XID.Gtrid || c.XID == f.XID.String() || strings.EqualFold(c.XID, f.GtridHex) {
		return true
	}

	parsed, rest, err := xa.ParseXID(c.XID)
	if err != nil || rest != "" {
		return false
	}
	gtridAlone := xa.NewXID(f.XID.Gtrid)
	return parsed == f.XID || parsed == gtridAlone
}

// Target is a finding, and the run that gave it.
type Target struct {
	// Dir is the run's own directory, also where a suite's was named.
	Dir     *rundir.Dir
	Result  *results.Result
	Finding xa.Finding

	scenario *scenario.Scenario
}

// Pick finds what to shrink in the directory of a run, a suite or a merge. Every error is the user's to mend.
func Pick(path string, choice Choice) (*Target, error) {
	if suite.IsSuite(path) || suite.StoredSum(path) != nil {
		run, err := pickRun(path, choice)
		if err != nil {
			return nil, err
		}
		return pickInRun(run, choice)
	}
	return pickInRun(path, choice)
}

// pickRun returns the directory of the run that has the chosen finding of a suite or a merge.
func pickRun(path string, choice Choice) (string, error) {
	sum, err := resultOf(path, func() (*results.Result, error) { return suite.Judge([]string{path}) })
	if err != nil {
		return "", err
	}
	finding, err := choice.among(sum, path)
	if err != nil {
		return "", err
	}

	run := filepath.Join(path, finding.Run)
	if !filepath.IsLocal(finding.Run) {
		return "", badinput.Errorf("the finding's run, %q, is not inside %s: give %s", finding.Run, path, run)
	}
	return run, nil
}

func pickInRun(path string, choice Choice) (*Target, error) {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return nil, badinput.Errorf("%s is a file, not a run directory", path)
	}
	dir, err := rundir.Open(path)
	if err != nil {
		return nil, err
	}
	result, err := resultOf(path, func() (*results.Result, error) { return judge.Run(dir), nil })
	if err != nil {
		return nil, err
	}
	finding, err := choice.among(result, path)
	if err != nil {
		return nil, err
	}

	if finding.Recipe != "" && filepath.IsLocal(finding.Run) {
		// A finding of explore has a run of its own.
		return pickInRun(filepath.Join(path, finding.Run), Choice{Kind: finding.Kind})
	}

	return newTarget(dir, result, finding)
}

// TargetOf is Pick for a finding that the caller has chosen from the result of the run in a directory.
func TargetOf(path string, result *results.Result, finding xa.Finding) (*Target, error) {
	dir, err := rundir.Open(path)
	if err != nil {
		return nil, err
	}
	return newTarget(dir, result, finding)
}

// Scenario returns the run's scenario, which the caller must not change.
func (t *Target) Scenario() *scenario.Scenario { return t.scenario }

func newTarget(dir *rundir.Dir, result *results.Result, finding xa.Finding) (*Target, error) {
	t := &Target{Dir: dir, Result: result, Finding: finding}
	if err := t.loadScenario(); err != nil {
		return nil, badinput.Mark(err)
	}
	return t, nil
}

func (t *Target) loadScenario() error {
	file, err := filepath.Abs(t.Dir.File(rundir.ScenarioFile))
	if err != nil {
		return err
	}
	t.scenario, err = scenario.Load(file)
	if err != nil {
		return err
	}
	if err := t.scenario.Complete(); err != nil {
		return err
	}

	_, hasCase := t.findingsCase()
	if t.scenario.IsScript() && !hasCase {
		return badinput.Errorf("%s has no case %q, which the finding names", file, t.Finding.Case)
	}
	return nil
}

// findingsCase returns the case of the script that gave the finding.
func (t *Target) findingsCase() (scenario.Case, bool) {
	for _, c := range t.scenario.Plays() {
		if c.Name == t.Finding.Case {
			return c, true
		}
	}
	return scenario.Case{}, false
}

// resultOf reads a directory's result. A run that was killed has none, and is judged.
func resultOf(path string, rejudge func() (*results.Result, error)) (*results.Result, error) {
	var result results.Result
	file := filepath.Join(path, rundir.ResultFile)
	err := rundir.ReadJSON(file, &result)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return rejudge()
	case err != nil:
		return nil, badinput.Mark(err)
	}
	return &result, rundir.CheckFormat(file, result.Format, results.Format)
}

// among returns the first finding that fits. path names the result in errors.
func (c Choice) among(result *results.Result, path string) (xa.Finding, error) {
	i := slices.IndexFunc(result.Findings, c.fits)
	if i < 0 {
		return xa.Finding{}, c.noneFits(result, path)
	}
	finding := result.Findings[i]
	if finding.Kind.Rank() < 0 {
		return xa.Finding{}, badinput.Errorf("%s has a finding of the unknown kind %q: use a newer release", path, finding.Kind)
	}
	return finding, nil
}

func (c Choice) noneFits(result *results.Result, path string) error {
	kinds := result.Kinds()
	switch {
	case len(result.Findings) == 0:
		return badinput.Errorf("%s has no finding to shrink: its verdict is %s", path, result.Verdict)
	case c.Kind == "":
		return badinput.Errorf("%s has no finding about the XID %s", path, c.XID)
	case slices.Contains(kinds, c.Kind):
		return badinput.Errorf("%s has no %s about the XID %s", path, c.Kind, c.XID)
	default:
		return badinput.Errorf("%s has no finding of the kind %s; it has %s", path, c.Kind, strings.Join(english.Names(kinds), ", "))
	}
}
