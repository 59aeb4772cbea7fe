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
	parsed, rest, err := xa.ParseXID(c.XID)
	named := !f.XID.IsZero() && (c.XID == f.XID.Gtrid || c.XID == f.XID.String() || strings.EqualFold(c.XID, f.GtridHex) ||
		(err == nil && rest == "" && (parsed == f.XID || parsed == xa.NewXID(f.XID.Gtrid))))
	return (c.Kind == "" || c.Kind == f.Kind) && (c.XID == "" || named)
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
		sum, err := resultOf(path, func() (*results.Result, error) { return suite.Judge([]string{path}) })
		if err != nil {
			return nil, err
		}
		finding, err := choice.among(sum, path)
		if err != nil {
			return nil, err
		}
		if !filepath.IsLocal(finding.Run) {
			return nil, badinput.Errorf("the finding's run, %q, is not inside %s: give %s", finding.Run, path, filepath.Join(path, finding.Run))
		}
		path = filepath.Join(path, finding.Run)
	}
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return nil, badinput.Errorf("%s is a file, not a run directory", path)
	}
	dir, err := rundir.Open(path)
	if err != nil {
		return nil, err
	}
	t := &Target{Dir: dir}
	if t.Result, err = resultOf(path, func() (*results.Result, error) { return judge.Run(dir), nil }); err != nil {
		return nil, err
	}
	if t.Finding, err = choice.among(t.Result, path); err != nil {
		return nil, err
	}
	file, err := filepath.Abs(dir.File(rundir.ScenarioFile))
	if err == nil {
		t.scenario, err = scenario.Load(file)
	}
	if err == nil {
		err = t.scenario.Complete()
	}
	if err == nil && t.scenario.IsScript() && !slices.ContainsFunc(t.scenario.Plays(), t.isCase) {
		err = badinput.Errorf("%s has no case %q, which the finding names", file, t.Finding.Case)
	}
	if err != nil {
		return nil, badinput.Mark(err)
	}
	return t, nil
}

func (t *Target) isCase(c scenario.Case) bool { return c.Name == t.Finding.Case }

// resultOf reads a directory's result. A run that was killed has none, and is judged.
func resultOf(path string, rejudge func() (*results.Result, error)) (*results.Result, error) {
	var result results.Result
	file := filepath.Join(path, rundir.ResultFile)
	switch err := rundir.ReadJSON(file, &result); {
	case errors.Is(err, fs.ErrNotExist):
		return rejudge()
	case err != nil:
		return nil, badinput.Mark(err)
	}
	return &result, rundir.CheckFormat(file, result.Format, results.Format)
}

func (c Choice) among(result *results.Result, path string) (xa.Finding, error) {
	i := slices.IndexFunc(result.Findings, c.fits)
	switch kinds := result.Kinds(); {
	case i >= 0 && result.Findings[i].Kind.Rank() < 0:
		return xa.Finding{}, badinput.Errorf("%s has a finding of the unknown kind %q: use a newer release", path, result.Findings[i].Kind)
	case i >= 0:
		return result.Findings[i], nil
	case len(result.Findings) == 0:
		return xa.Finding{}, badinput.Errorf("%s has no finding to shrink: its verdict is %s", path, result.Verdict)
	case c.Kind != "" && !slices.Contains(kinds, c.Kind):
		return xa.Finding{}, badinput.Errorf("%s has no finding of the kind %s; it has %s", path, c.Kind, strings.Join(english.Names(kinds), ", "))
	case c.Kind != "":
		return xa.Finding{}, badinput.Errorf("%s has no %s about the XID %s", path, c.Kind, c.XID)
	default:
		return xa.Finding{}, badinput.Errorf("%s has no finding about the XID %s", path, c.XID)
	}
}
