package judge

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// addExploration adds what a run of explore has played, and judges each of its distinct findings from the evidence.
func (t *Tally) addExploration(result *results.Result) {
	exploration := t.dir.Manifest.Exploration
	result.Absorb(&results.Result{Stats: exploration.Stats, Checks: exploration.Checks, Faults: exploration.Faults})
	result.Exploration = &exploration.Coverage

	for _, bug := range exploration.Bugs {
		finding, err := t.findingOf(bug)
		switch {
		case err != nil:
			addGap(result, "evidence", fmt.Sprintf("%s: %v", bug.Name, err))
		case finding == nil:
			result.Notes = append(result.Notes, fmt.Sprintf("the evidence of %s no longer gives %s", bug.Name, bug.Kind))
		default:
			result.Findings = append(result.Findings, *finding)
		}
	}

	plays := exploration.Stats.Plays
	switch {
	case plays == 0:
		addGap(result, "explore", "no script was played")
	case 2*exploration.Coverage.Inconclusive > plays:
		addGap(result, "explore", fmt.Sprintf("%d of %d plays were inconclusive", exploration.Coverage.Inconclusive, plays))
	}
}

func (t *Tally) findingOf(bug rundir.Bug) (*xa.Finding, error) {
	if !filepath.IsLocal(bug.Name) {
		return nil, errors.New("it is outside the run's directory")
	}
	run := path.Join(rundir.BugsDir, bug.Name)
	dir, err := rundir.Open(t.dir.File(run))
	if err != nil {
		return nil, err
	}

	judgement := Round(dir, bug.Round)
	for _, finding := range judgement.Findings {
		if finding.Kind != bug.Kind || finding.Node != bug.Node {
			continue
		}
		finding.LooksLike = scenario.LooksLike(finding, dir.Manifest.Server.Product)
		finding.Ingredients = ingredientsOf(dir, finding.Case)
		finding.Run = run
		finding.Recipe = path.Join(run, rundir.RecipeFile)
		finding.Replay = &bug.Replay
		return &finding, nil
	}
	if len(judgement.Gaps) > 0 {
		return nil, errors.New(judgement.Gaps[0].String())
	}
	return nil, nil //nolint:nilnil // a later checker may find nothing in it
}
