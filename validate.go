package xachaos

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/mysql/settings"
	"github.com/xachaos/xachaos/internal/scenario"
)

// Validate reads a scenario, given by its built-in name or its path, and returns its first mistake as [ErrBadInput].
// It starts and fetches nothing, so it cannot tell whether a server exists, or accepts a setting or a statement.
func Validate(scenario string) error {
	p, err := newPlan(&Options{Scenarios: []string{scenario}})
	if err != nil {
		return err
	}
	for _, member := range p.members {
		if err := checkSettings(member.Scenario); err != nil {
			return fmt.Errorf("%s: %w", member.Scenario.Source, err)
		}
	}
	return nil
}

func checkSettings(s *scenario.Scenario) error {
	if _, err := settings.Normalize(s.Set); err != nil {
		return err
	}
	for _, node := range slices.Sorted(maps.Keys(s.NodeSet)) {
		if _, err := settings.Normalize(s.NodeSet[node]); err != nil {
			return fmt.Errorf("%s: %w", node, err)
		}
	}
	return nil
}
