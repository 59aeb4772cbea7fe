package shrink

import (
	"slices"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
)

// original returns the run's scenario, cut down to the finding's case and set to look for its kind.
func (t *Target) original(server *cluster.Server, budget time.Duration) *scenario.Scenario {
	s := clone(t.scenario)
	s.Name = "the run's scenario"
	s.Server = []string{server.Name}
	s.Expect = []scenario.Kind{scenario.Kind(t.Finding.Kind)}
	forgetPresentation(s)
	forgetLength(s)
	s.Seed = nil

	if !s.IsScript() {
		s.Duration = scenario.Duration(t.bankTime(budget))
		return s
	}

	c, _ := t.findingsCase() // Pick has found it
	s.Cases = nil
	s.Sweep = nil
	s.Schema = slices.Concat(s.Schema, c.Schema)
	s.Steps = repro.Split(c.Steps)

	// With replica-server, the steps meet two kinds of server, and their conditions must stay.
	if s.ReplicaServer == "" {
		settled := stepsOn(dialect.Release{Product: server.Product, Version: server.Version}, s.Steps)
		if len(settled) > 0 {
			s.Steps = settled
		}
	}
	return s
}

// forgetPresentation clears the keys that only reports read.
func forgetPresentation(s *scenario.Scenario) {
	s.Description = ""
	s.Bug = nil
	s.Row = ""
	s.Column = ""
}

// forgetLength clears the keys that say when a run ends.
func forgetLength(s *scenario.Scenario) {
	s.Budget = 0
	s.Weight = 0
	s.Duration = 0
	s.Rounds = 0
	s.Landings = 0
	s.StopWhenFound = false
}

// stepsOn returns the steps as they are on one server, with no only and no per-server left.
func stepsOn(server dialect.Release, steps []scenario.Step) []scenario.Step {
	var settled []scenario.Step
	for _, step := range steps {
		if !scenario.Selected(step.Only, server) {
			continue
		}
		step.Answer = step.AnswerOn(server)
		step.PerServer = nil
		step.Only = nil
		settled = append(settled, step)
	}
	return settled
}

// bankTime is the length of one try of the bank: three times what the run took for each round with the kind, if the budget allows.
func (t *Target) bankTime(budget time.Duration) time.Duration {
	const shortest = 3 * time.Second
	roundsHit := map[int]bool{}
	for _, f := range t.Result.Findings {
		if f.Kind == t.Finding.Kind {
			roundsHit[f.Round] = true
		}
	}
	perHit := time.Duration(t.Result.Stats.Seconds * float64(time.Second) / float64(len(roundsHit)))
	affordable := min(3*perHit, budget/10)
	return max(shortest, affordable).Round(time.Second)
}
