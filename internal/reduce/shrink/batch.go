package shrink

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/scenario"
)

// clone returns a copy whose lists and maps may be changed.
func clone(s *scenario.Scenario) *scenario.Scenario {
	c := *s
	c.Set, c.Sessions = maps.Clone(s.Set), maps.Clone(s.Sessions)
	c.Faults, c.Schema, c.Steps = slices.Clone(s.Faults), slices.Clone(s.Schema), slices.Clone(s.Steps)
	return &c
}

// identity is the same for scenarios that do the same.
func identity(s *scenario.Scenario) string {
	c := *s
	c.Name = ""
	text, _ := json.Marshal(c) // it holds nothing that JSON refuses
	return string(text)
}

func untilFound(s *scenario.Scenario) *scenario.Scenario {
	c := clone(s)
	c.StopWhenFound = true
	return c
}

// sharingCluster returns the leading candidates that can be cases of one scenario.
func sharingCluster(candidates []*scenario.Scenario) []*scenario.Scenario {
	clusterOf := func(s *scenario.Scenario) string {
		bare, needs := *s, s.Needs()
		bare.Schema, bare.Steps = nil, nil
		return fmt.Sprint(identity(&bare), needs.Disk, needs.Links)
	}
	n, shared := 1, clusterOf(candidates[0])
	for n < len(candidates) && candidates[0].IsScript() && clusterOf(candidates[n]) == shared {
		n++
	}
	return candidates[:n]
}

// asCases plays scripts in turn, until one hits.
func asCases(scripts []*scenario.Scenario, rounds int) *scenario.Scenario {
	s := untilFound(scripts[0])
	s.Schema, s.Steps, s.Rounds = nil, nil, rounds
	for i, script := range scripts {
		s.Cases = append(s.Cases, scenario.Case{Name: fmt.Sprint(i), Schema: script.Schema, Steps: script.Steps})
	}
	return s
}
