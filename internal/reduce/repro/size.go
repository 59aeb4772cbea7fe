package repro

import (
	"strings"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
)

// Size is how much a scenario asks for. Each statement of a script is a step.
type Size struct {
	Shards   int `json:"shards"`
	Replicas int `json:"replicas"`
	Clients  int `json:"clients"`
	Faults   int `json:"faults"`
	Steps    int `json:"steps,omitempty"`
}

// SizeOf measures a complete scenario.
func SizeOf(s *scenario.Scenario) Size {
	size := Size{Shards: s.Shards, Replicas: s.Replicas}
	if !s.IsScript() {
		size.Clients = s.Clients
		size.Faults = len(s.BankFaults())
		return size
	}

	sessions := map[string]bool{}
	for _, c := range s.Plays() {
		for _, step := range c.Steps {
			size.Steps += max(1, len(step.Statements()))
			if step.Fault != "" {
				size.Faults++
			}
			if len(step.Statements()) > 0 {
				sessions[step.SessionName()] = true
			}
		}
	}
	size.Clients = len(sessions)
	return size
}

func (s Size) String() string {
	parts := []string{
		english.Count(s.Shards, "shard"),
		english.Count(s.Shards*s.Replicas, "replica"),
		english.Count(s.Clients, "client"),
		english.Count(s.Faults, "fault"),
	}
	if s.Steps > 0 {
		parts = append(parts, english.Count(s.Steps, "step"))
	}
	return strings.Join(parts, ", ")
}
