package generate

import (
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// placesOf names the crash points that a statement may pass, as crashpoint.Place does. It is empty if there are none.
func placesOf(statement string, session *session) string {
	verb, _, isXA := xa.ParseStatement(statement)
	words := sqltext.Split(statement)
	commits, _ := words.EndsTransaction()
	isLogged := words.Maintains() || words.StartsWith("INSERT", "UPDATE", "DELETE", "REPLACE", "ALTER", "DROP", "TRUNCATE", "RENAME", "CREATE")
	switch {
	case isXA && verb != xa.Start && verb != xa.End:
		return string(verb)
	case commits, isLogged && session.state == free:
		return "local"
	default:
		return ""
	}
}

// maybeHold may put a hold on a step, and then returns that choice.
func (s *Script) maybeHold(step *scenario.Step, session *session) []Choice {
	statement := placesOf(step.Try[0], session)
	places := s.batch.host.Places[statement]
	mayHold := s.features[holds] && s.holds < maxHolds && s.disturbance == nil && s.finishingMoves == 0 && session.name != replicaSession
	if !mayHold || len(places) == 0 {
		return nil
	}

	node := primary
	appliesNow := s.batch.Scenario.Replicas > 0 && !s.stoppedReplica && statement != "local"
	if appliesNow && (s.features[replicaLoss] || s.features[onReplica]) && s.chance(0.5) {
		node = replica
	}
	choices := make([]Choice, len(places))
	weights := make([]float64, len(places))
	for i, place := range places {
		choices[i] = Choice{Situation: statement, Move: holdMove + placeName(node, place)}
		weights[i] = s.batch.coverage.appeal(choices[i], s) / float64(len(places))
	}

	// The last weight is that of no hold.
	weights = append(weights, 1.5)
	if statement == "local" {
		weights[len(places)] = 6
	}
	i := s.weighted(weights)
	if i < 0 || i == len(places) {
		return nil
	}
	step.Hold = scenario.Place(places[i])
	if node == replica {
		step.Node = replica
	}
	return choices[i : i+1]
}

// endDisturbance heals a fault, or lets a held thread go, or kills its server.
func (s *Script) endDisturbance() {
	d := s.disturbance
	s.disturbance = nil
	if d.place == "" {
		s.enqueue(Choice{Situation: "under a fault", Move: "heal"}, scenario.Step{Heal: true})
		return
	}

	release := scenario.Step{Release: true}
	var faults []scenario.Fault
	switch {
	case d.node == replica:
		release.Node = replica
		if s.features[replicaLoss] {
			faults = append(faults, faultname.KillReplica)
		}
	case s.features[diskFaults]:
		faults = append(faults, faultname.PowerLoss+":all")
	case s.features[failovers]:
		faults = append(faults, faultname.Failover)
	case s.features[crashes]:
		faults = append(faults, faultname.Kill)
	}

	situation := "a held thread" + heldAt + placeName(d.node, d.place)
	for _, fault := range faults {
		choice := Choice{Situation: situation, Move: fault.Spec().Name}
		if s.restarts < maxRestarts && s.batch.allows(fault) && s.chance(0.7*s.batch.coverage.appeal(choice, s)) {
			s.enqueue(choice, scenario.Step{Fault: fault})
			return
		}
	}
	s.enqueue(Choice{Situation: situation, Move: "release"}, release)
}
