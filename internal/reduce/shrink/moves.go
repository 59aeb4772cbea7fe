package shrink

import (
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/scenario"
)

// An edit makes a copy of a scenario smaller or plainer. It may leave it unchanged, or invalid.
type edit func(*scenario.Scenario)

// mover knows the edits. Each only ever takes away, so no chain of them is endless.
type mover struct {
	// culprit is the fault that the finding blames, as the run asked for it.
	culprit scenario.Fault
	// noHolds also trades holds for plain statements. That leaves the moment to chance, so it is not the default.
	noHolds bool
}

// moves returns the valid and distinct results of the edits, the boldest first.
func (m mover) moves(s *scenario.Scenario) []*scenario.Scenario {
	edits := clusterEdits(s)
	if s.IsScript() {
		edits = slices.Concat([]edit{together(edits)}, stepEdits(s.Steps, m.noHolds), schemaEdits(s.Schema), edits)
	} else {
		edits = m.bankEdits(s, edits)
	}
	var moves []*scenario.Scenario
	seen, flawed := map[string]bool{identity(s): true}, flaws(s.Steps)
	for _, apply := range edits {
		smaller := clone(s)
		apply(smaller)
		forgetUnusedSessions(smaller)
		if smaller.IsScript() != s.IsScript() || smaller.Complete() != nil || flaws(smaller.Steps) > flawed {
			continue
		}
		if id := identity(smaller); !seen[id] {
			seen[id], moves = true, append(moves, smaller)
		}
	}
	return moves
}

// together applies each of the edits that leaves the scenario valid.
func together(edits []edit) edit {
	return func(s *scenario.Scenario) {
		for _, apply := range edits {
			attempt := clone(s)
			if apply(attempt); attempt.Complete() == nil {
				*s = *attempt
			}
		}
	}
}

func clusterEdits(s *scenario.Scenario) []edit {
	edits := []edit{
		func(s *scenario.Scenario) { s.Shards = 1 },
		func(s *scenario.Scenario) { s.Shards = min(s.Shards, 2) },
		func(s *scenario.Scenario) { s.Replicas, s.ReplicaServer, s.Semisync, s.Appliers = 0, "", false, 0 },
		func(s *scenario.Scenario) { s.Replicas = min(s.Replicas, 1) },
		func(s *scenario.Scenario) { s.ReplicaServer = "" },
		func(s *scenario.Scenario) { s.Semisync = false },
		func(s *scenario.Scenario) { s.Appliers = 0 },
		func(s *scenario.Scenario) { s.Replication = "" },
		func(s *scenario.Scenario) { s.BinlogFormat = "" },
	}
	for _, name := range slices.Sorted(maps.Keys(s.Set)) {
		edits = append(edits, func(s *scenario.Scenario) { delete(s.Set, name) })
	}
	return edits
}

// bankEdits cuts the faults first, since the one that is left then lands more often, and the clients last, since each cut makes races rarer.
func (m mover) bankEdits(s *scenario.Scenario, cluster []edit) []edit {
	faults := []edit{
		func(s *scenario.Scenario) {
			if slices.Contains(s.Faults, m.culprit) {
				s.Faults = scenario.List[scenario.Fault]{m.culprit}
			}
			s.Overlap, s.Aim = false, ""
		},
	}
	for _, fault := range s.Faults {
		faults = append(faults, func(s *scenario.Scenario) {
			s.Faults = slices.DeleteFunc(s.Faults, func(f scenario.Fault) bool { return f == fault })
		})
	}
	load := []edit{
		func(s *scenario.Scenario) { s.Detach, s.Deadlocks, s.Tables, s.Isolation = false, false, "plain", "" },
		func(s *scenario.Scenario) { s.Clients = 1 },
		func(s *scenario.Scenario) { s.Clients = min(s.Clients, 2) },
		func(s *scenario.Scenario) { s.Clients = (s.Clients + 1) / 2 },
		func(s *scenario.Scenario) { s.Detach = false },
		func(s *scenario.Scenario) { s.Deadlocks = false },
		func(s *scenario.Scenario) { s.Tables = "plain" },
		func(s *scenario.Scenario) { s.Isolation = "" },
	}
	sizes := cluster[:3]
	return slices.Concat([]edit{together(slices.Concat(faults[:1], sizes))}, faults[:1], sizes, faults[1:], load, cluster[3:])
}

func schemaEdits(schema []string) []edit {
	var edits []edit
	for i := range slices.Backward(schema) {
		edits = append(edits, func(s *scenario.Scenario) {
			if !createsTableInUse(schema[i], slices.Concat(schema[i+1:], statements(s.Steps))) {
				s.Schema = slices.Delete(s.Schema, i, i+1)
			}
		})
	}
	return edits
}

// createsTableInUse spares the try of a script without its table.
func createsTableInUse(statement string, later []string) bool {
	words := func(text string) []string {
		return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return strings.ContainsRune(" \t\r\n(),;`", r) })
	}
	head := words(statement)
	return len(head) > 2 && head[0] == "create" && head[1] == "table" && head[2] != "if" && slices.Contains(words(strings.Join(later, " ")), head[2])
}

// forgetUnusedSessions keeps a session that has no step left from holding on to its node.
func forgetUnusedSessions(s *scenario.Scenario) {
	maps.DeleteFunc(s.Sessions, func(name, _ string) bool {
		return !slices.ContainsFunc(s.Steps, func(step scenario.Step) bool { return step.SessionName() == strings.ToLower(name) })
	})
}
