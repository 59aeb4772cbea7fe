package repro

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/topology"
	"github.com/xachaos/xachaos/xa"
)

// recipe is a script's one case, with at most one statement in each step.
type recipe struct {
	*scenario.Scenario
	kind   xa.Kind
	layout topology.Layout
	schema []string
	steps  []scenario.Step
}

func newRecipe(s *scenario.Scenario, kind xa.Kind) (*recipe, error) {
	cases := s.Plays()
	switch {
	case kind.Rank() < 0:
		return nil, fmt.Errorf("%q is no finding kind", kind)
	case len(cases) == 0:
		return nil, errors.New("the scenario is a random run of the bank, and not a script")
	case len(cases) > 1:
		return nil, fmt.Errorf("the scenario has %d cases, and a recipe has one: xachaos shrink picks it", len(cases))
	}
	return &recipe{
		Scenario: s,
		kind:     kind,
		layout:   topology.Layout{Shards: max(1, s.Shards), Replicas: s.Replicas, Chain: s.IsChain()},
		schema:   slices.Concat(s.Schema, cases[0].Schema),
		steps:    Split(cases[0].Steps),
	}, nil
}

// primaryOf returns the primary of the shard that a session is on.
func (r *recipe) primaryOf(session string) string {
	shard, _ := r.layout.ShardOf(r.NodeOf(session)) // a complete scenario names no other nodes
	return shard.Primary
}

// grantStatements returns what gives the sessions' users their privileges.
func (r *recipe) grantStatements() []string {
	var statements []string
	for _, user := range slices.Sorted(maps.Keys(r.Grants)) {
		for _, privileges := range r.Grants[user] {
			statements = append(statements, "GRANT "+privileges+" TO '"+user+"'@'%'")
		}
	}
	return statements
}

// Split gives each statement a step of its own. A step's expectation and its hold stay with its last.
func Split(steps []scenario.Step) []scenario.Step {
	var split []scenario.Step
	for _, step := range steps {
		for len(step.SQL) > 1 {
			first := scenario.Step{
				Position: step.Position,
				Session:  step.Session,
				SQL:      []string{step.SQL[0]},
				Only:     step.Only,
			}
			split = append(split, first)
			step.SQL = step.SQL[1:]
		}
		for len(step.Try) > 1 {
			first := scenario.Step{
				Position: step.Position,
				Session:  step.Session,
				Try:      []string{step.Try[0]},
				Only:     step.Only,
			}
			split = append(split, first)
			step.Try = step.Try[1:]
		}
		split = append(split, step)
	}
	return split
}

// Statement returns the SQL that a split step runs or sends, or "".
func Statement(step scenario.Step) string {
	statements := step.Statements()
	if len(statements) == 0 {
		return ""
	}
	return statements[0]
}
