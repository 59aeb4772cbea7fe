package shrink

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/scenario"
)

// clone returns a copy whose lists and maps may be changed.
func clone(s *scenario.Scenario) *scenario.Scenario {
	c := *s
	c.Set = maps.Clone(s.Set)
	c.NodeSet = maps.Clone(s.NodeSet)
	c.Grants = maps.Clone(s.Grants)
	c.Sessions = maps.Clone(s.Sessions)
	c.Faults = slices.Clone(s.Faults)
	c.Schema = slices.Clone(s.Schema)
	c.Steps = slices.Clone(s.Steps)
	return &c
}

// identity is the same for scenarios that do the same.
func identity(s *scenario.Scenario) string {
	c := *s
	c.Name = ""
	text, _ := json.Marshal(c) // it holds nothing that JSON refuses
	return string(text)
}

// describeStep is the same for steps that do the same, on the same line.
func describeStep(step scenario.Step) string {
	text, _ := json.Marshal(step) // it holds nothing that JSON refuses
	return string(text)
}

// removal names what a move has taken from a scenario, or changed in it. The same move on a smaller scenario has the same name.
func removal(s, smaller *scenario.Scenario) string {
	before := partsOf(s)
	after := partsOf(smaller)
	var changes []string
	for _, part := range before {
		if i := slices.Index(after, part); i >= 0 {
			after = slices.Delete(after, i, i+1)
		} else {
			changes = append(changes, "-"+part)
		}
	}
	return strings.Join(slices.Concat(changes, after), "\n")
}

func partsOf(s *scenario.Scenario) []string {
	parts := []string{
		fmt.Sprint("shards ", s.Shards), fmt.Sprint("replicas ", s.Replicas), fmt.Sprint("appliers ", s.Appliers), fmt.Sprint("semisync ", s.Semisync),
		"topology " + s.Topology, "replication " + s.Replication, "format " + s.BinlogFormat, "replica server " + s.ReplicaServer,
	}
	parts = slices.AppendSeq(parts, maps.Keys(s.Set))
	parts = slices.AppendSeq(parts, maps.Keys(s.NodeSet))
	slices.Sort(parts)
	parts = append(parts, s.Schema...)
	for _, step := range s.Steps {
		parts = append(parts, describeStep(step))
	}
	return parts
}

func untilFound(s *scenario.Scenario) *scenario.Scenario {
	c := clone(s)
	c.StopWhenFound = true
	return c
}

// sharingCluster returns the leading candidates that can be cases of one scenario.
func sharingCluster(candidates []*scenario.Scenario) []*scenario.Scenario {
	if !candidates[0].IsScript() {
		return candidates[:1]
	}
	shared := clusterIdentity(candidates[0])
	n := 1
	for n < len(candidates) && clusterIdentity(candidates[n]) == shared {
		n++
	}
	return candidates[:n]
}

// clusterIdentity is the same for scripts that need the same cluster, whatever they do on it.
func clusterIdentity(s *scenario.Scenario) string {
	bare := *s
	bare.Schema = nil
	bare.Steps = nil
	bare.Sessions = nil
	needs := s.Needs()
	return fmt.Sprint(identity(&bare), needs.Disk, needs.Links)
}

// asCases returns a scenario that plays the scripts in turn, until one hits. Each case is named by its index.
func asCases(scripts []*scenario.Scenario, rounds int) *scenario.Scenario {
	s := untilFound(scripts[0])
	s.Schema = nil
	s.Steps = nil
	s.Rounds = rounds
	s.Sessions = map[string]string{}
	for i, script := range scripts {
		s.Cases = append(s.Cases, scenario.Case{Name: fmt.Sprint(i), Schema: script.Schema, Steps: script.Steps})
		maps.Copy(s.Sessions, script.Sessions)
	}
	return s
}
