package shrink

import (
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// An edit makes a copy of a scenario smaller or plainer. It may leave it unchanged, or invalid.
type edit func(*scenario.Scenario)

// mover knows the edits. Each only ever takes away, so no chain of them is endless.
type mover struct {
	// blamedFault is the fault that the finding blames, as the run asked for it.
	blamedFault scenario.Fault
	// noHolds also trades holds for plain statements. That leaves the moment to chance, so it is not the default.
	noHolds bool
	// xid is the finding's branch, if it has one.
	xid xa.XID
	// expectation is set if the finding is a wrong answer.
	expectation *expectation
}

// moves returns the valid and distinct results of the edits, those that take away the most first.
func (m mover) moves(s *scenario.Scenario) []*scenario.Scenario {
	var moves []*scenario.Scenario
	seen := map[string]bool{identity(s): true}
	for _, apply := range m.edits(s) {
		smaller := clone(s)
		apply(smaller)
		smaller.Steps = withoutStrayReleases(smaller.Steps)
		forgetUnusedSessions(smaller)

		if smaller.IsScript() != s.IsScript() || smaller.Complete() != nil {
			continue
		}
		if countOutOfTurn(smaller.Steps) > countOutOfTurn(s.Steps) || !m.expectation.allows(s, smaller) {
			continue
		}
		id := identity(smaller)
		if !seen[id] {
			seen[id] = true
			moves = append(moves, smaller)
		}
	}
	return moves
}

func (m mover) edits(s *scenario.Scenario) []edit {
	if !s.IsScript() {
		return m.bankEdits(s)
	}
	cluster := slices.Concat(sizeEdits(), configurationEdits(s))
	return slices.Concat(
		[]edit{together(cluster)},
		boldEdits(s, m.xid),
		stepEdits(s.Steps, m.noHolds),
		writeEdits(s),
		[]edit{bareSchema},
		schemaEdits(s.Schema),
		sqlEdits(s),
		cluster,
	)
}

// together applies each of the edits that leaves the scenario valid.
func together(edits []edit) edit {
	return func(s *scenario.Scenario) {
		for _, apply := range edits {
			attempt := clone(s)
			apply(attempt)
			if attempt.Complete() == nil {
				*s = *attempt
			}
		}
	}
}

// sizeEdits take away the most servers.
func sizeEdits() []edit {
	return []edit{
		func(s *scenario.Scenario) { s.Shards = 1 },
		func(s *scenario.Scenario) { s.Shards = min(s.Shards, 2) },
		dropReplicas,
	}
}

func dropReplicas(s *scenario.Scenario) {
	s.Replicas = 0
	s.Topology = ""
	s.ReplicaServer = ""
	s.Semisync = false
	s.Appliers = 0
}

func keepOneReplica(s *scenario.Scenario) {
	s.Replicas = min(s.Replicas, 1)
	s.Topology = ""
}

// configurationEdits put one key of the cluster, or one server setting, back to its default.
func configurationEdits(s *scenario.Scenario) []edit {
	edits := []edit{
		keepOneReplica,
		func(s *scenario.Scenario) { s.Replicas = min(s.Replicas, 2) },
		func(s *scenario.Scenario) { s.Topology = "" },
		func(s *scenario.Scenario) { s.ReplicaServer = "" },
		func(s *scenario.Scenario) { s.Semisync = false },
		func(s *scenario.Scenario) { s.Appliers = 0 },
		func(s *scenario.Scenario) { s.Replication = "" },
		func(s *scenario.Scenario) { s.BinlogFormat = "" },
	}
	for _, name := range slices.Sorted(maps.Keys(s.Set)) {
		edits = append(edits, func(s *scenario.Scenario) { delete(s.Set, name) })
	}
	for _, node := range slices.Sorted(maps.Keys(s.NodeSet)) {
		edits = append(edits, func(s *scenario.Scenario) { delete(s.NodeSet, node) })
	}
	return edits
}

// bankEdits cuts the faults first, since the one that is left then lands more often, and the clients last, since each cut makes races rarer.
func (m mover) bankEdits(s *scenario.Scenario) []edit {
	faultAndSize := append([]edit{m.keepBlamedFault}, sizeEdits()...)
	return slices.Concat(
		[]edit{together(faultAndSize)},
		faultAndSize,
		faultEdits(s.Faults),
		loadEdits(),
		configurationEdits(s),
	)
}

func (m mover) keepBlamedFault(s *scenario.Scenario) {
	if slices.Contains(s.Faults, m.blamedFault) {
		s.Faults = scenario.List[scenario.Fault]{m.blamedFault}
	}
	s.Overlap = false
	s.Aim = ""
}

// faultEdits drop one fault each.
func faultEdits(faults []scenario.Fault) []edit {
	var edits []edit
	for _, fault := range faults {
		edits = append(edits, func(s *scenario.Scenario) {
			s.Faults = slices.DeleteFunc(s.Faults, func(f scenario.Fault) bool { return f == fault })
		})
	}
	return edits
}

func loadEdits() []edit {
	return []edit{
		func(s *scenario.Scenario) {
			s.Detach = false
			s.Deadlocks = false
			s.Tables = "plain"
			s.Isolation = ""
		},
		func(s *scenario.Scenario) { s.Clients = 1 },
		func(s *scenario.Scenario) { s.Clients = min(s.Clients, 2) },
		func(s *scenario.Scenario) { s.Clients = (s.Clients + 1) / 2 },
		func(s *scenario.Scenario) { s.Detach = false },
		func(s *scenario.Scenario) { s.Deadlocks = false },
		func(s *scenario.Scenario) { s.Tables = "plain" },
		func(s *scenario.Scenario) { s.Isolation = "" },
	}
}

// schemaEdits drop one statement each, but for the CREATE TABLE of a table in use: that try would be wasted.
func schemaEdits(schema []string) []edit {
	var edits []edit
	for i, statement := range slices.Backward(schema) {
		edits = append(edits, func(s *scenario.Scenario) {
			later := slices.Concat(schema[i+1:], statements(s.Steps))
			if !createsTableInUse(statement, later) {
				s.Schema = slices.Delete(s.Schema, i, i+1)
			}
		})
	}
	return edits
}

func createsTableInUse(statement string, later []string) bool {
	words := sqlWords(statement)
	if len(words) < 3 || words[0] != "create" || words[1] != "table" {
		return false
	}
	name := words[2]
	if name == "if" { // IF NOT EXISTS: the table may be there anyway
		return false
	}
	return slices.Contains(sqlWords(strings.Join(later, " ")), name)
}

func sqlWords(text string) []string {
	isSeparator := func(r rune) bool { return strings.ContainsRune(" \t\r\n(),;`", r) }
	return strings.FieldsFunc(strings.ToLower(text), isSeparator)
}

// forgetUnusedSessions keeps a session that has no step left from holding on to its node.
func forgetUnusedSessions(s *scenario.Scenario) {
	used := map[string]bool{}
	for _, step := range s.Steps {
		used[step.SessionName()] = true
	}
	for name := range s.Sessions {
		if !used[strings.ToLower(name)] {
			delete(s.Sessions, name)
		}
	}
	maps.DeleteFunc(s.Grants, func(name string, _ scenario.List[string]) bool { return !used[name] })
}
