package shrink

import (
	"context"
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// stageOracle plays scripts on a cluster that it keeps for as long as they fit it. A new one takes as long as dozens of tries.
type stageOracle struct {
	wanted   func(symptom.Symptom) bool
	dir      string
	observer runner.Observer

	plays    int
	stage    *runner.Stage
	identity string // of the stage's cluster
}

// orElse returns an oracle that searches on the stage. It leaves the bank to fresh, and each measurement too:
// what earlier plays have left inside a server must have no part in a hit rate.
func (o *stageOracle) orElse(fresh oracle) oracle {
	return func(ctx context.Context, s *scenario.Scenario) (outcome, error) {
		if s.IsScript() && s.StopWhenFound && len(s.External) == 0 {
			return o.run(ctx, s)
		}
		return fresh(ctx, s)
	}
}

// run is an oracle for a script that stops at its first hit.
func (o *stageOracle) run(ctx context.Context, s *scenario.Scenario) (outcome, error) {
	result, err := o.playUntilHit(ctx, s)
	if err != nil {
		o.close()
	}
	if ctx.Err() != nil {
		err = nil // to an oracle, being cut short is no error
	}
	return result, err
}

func (o *stageOracle) playUntilHit(ctx context.Context, s *scenario.Scenario) (outcome, error) {
	if err := o.fit(ctx, s); err != nil {
		return outcome{}, err
	}
	var result outcome
	for range max(1, s.Rounds) {
		for _, c := range s.Plays() {
			o.plays++
			o.observer.Status(fmt.Sprintf("stage | play %d", o.plays))
			finding, err := o.try(ctx, s, c)
			if err != nil || ctx.Err() != nil {
				return result, err
			}
			result.tries++
			if finding != nil {
				return outcome{rate: rate{hits: 1, tries: result.tries}, firstHit: c.Name, finding: *finding}, nil
			}
		}
	}
	return result, nil
}

// try returns the wanted finding, or nil. A schema that the server refuses is a miss.
func (o *stageOracle) try(ctx context.Context, s *scenario.Scenario, c scenario.Case) (*xa.Finding, error) {
	script := &scenario.Scenario{Sessions: s.Sessions, Grants: s.Grants, Schema: slices.Concat(s.Schema, c.Schema), Steps: c.Steps}
	judgement, err := o.stage.PlayScript(ctx, script)
	if badinput.Is(err) {
		err = nil
	}
	for _, finding := range judgement.Findings {
		if o.wanted(symptom.Of(&finding)) {
			return &finding, nil
		}
	}
	return nil, err
}

// fit makes sure that there is a stage with a script's cluster.
func (o *stageOracle) fit(ctx context.Context, s *scenario.Scenario) error {
	needs := s.Needs()
	bare := clone(s)
	bare.Explore = true
	bare.Schema = nil
	bare.Steps = nil
	bare.Cases = nil
	bare.Rounds = 0
	wanted := fmt.Sprint(clusterIdentity(bare), needs.Disk, needs.Links)
	if o.stage != nil && o.identity == wanted {
		return nil
	}

	o.close()
	stage, err := runner.OpenStage(ctx, runner.Options{Scenario: bare, Dir: o.dir}, needs)
	o.stage = stage
	o.identity = wanted
	return err
}

func (o *stageOracle) close() {
	if o.stage != nil {
		_ = o.stage.Close() // its files are in scratch space
		o.stage = nil
	}
}
