package xachaos

import (
	"fmt"

	"github.com/xachaos/xachaos/internal/mysql/settings"
)

// Validate reads a scenario, given by its built-in name or its path, and returns its first mistake as [ErrBadInput].
// It starts and fetches nothing, so it cannot tell whether a server exists, or accepts a setting or a statement.
func Validate(scenario string) error {
	p, err := newPlan(&Options{Scenarios: []string{scenario}})
	if err != nil {
		return err
	}
	for _, member := range p.members {
		if _, err := settings.Normalize(member.Scenario.Set); err != nil {
			return fmt.Errorf("%s: %w", member.Scenario.Source, err)
		}
	}
	return nil
}
