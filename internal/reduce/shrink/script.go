package shrink

import (
	"context"

	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// replayTries is how often a script that has hit once is played before it is given up.
const replayTries = 6

// Reduced is what Script has come to.
type Reduced struct {
	// Scenario is nil if no script hit.
	Scenario *scenario.Scenario
	// Finding is the one that it gave.
	Finding xa.Finding
	Plays   int
}

// Script reduces the first of some complete scripts that shows a finding's symptom again, and does not measure the result.
// The scripts must have one statement in each step. Once ctx ends, it returns the best so far.
func Script(ctx context.Context, scripts []*scenario.Scenario, f xa.Finding, scratch string) Reduced {
	silent := runner.Silent{}
	m := mover{xid: f.XID, expectation: expectationOf(f)}
	stage := &stageOracle{wanted: symptom.Of(&f).ShownBy, dir: scratch, observer: silent}
	defer stage.close()
	r := newReducer(stage.run, m.moves, silent.Note)

	hit, _ := r.findHit(ctx, scripts, 1)
	if !hit.found() {
		hit, _ = r.findHit(ctx, scripts[len(scripts)-1:], replayTries)
	}
	if hit.found() {
		hit = r.takeMoves(ctx, hit, missesAreFinal)
	}
	return Reduced{Scenario: hit.Scenario, Finding: r.lastFinding, Plays: r.plays}
}

// Joined returns a copy of a script in which the statements that a session sends in a row are one step.
func Joined(s *scenario.Scenario) *scenario.Scenario {
	c := clone(s)
	c.Steps = joined(c.Steps)
	return c
}
