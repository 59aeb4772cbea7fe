package checker

import (
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// The checks under which a run records a step of its own that failed.
const (
	stepCheckpoint = "checkpoint"
	stepFaults     = "faults"
	stepRecovery   = "recovery"
	stepScript     = "script"
)

// unexplainedGaps leaves out the gaps that follow from a server that hung or did not
// come back. Its finding already says that the round could not be played to its end.
func (j *judge) unexplainedGaps() []xa.Gap {
	gaps := j.gaps
	for _, incident := range j.Incidents {
		if incident.Kind != xa.ServerHung && incident.Kind != xa.RestartFailed {
			continue
		}
		lost := j.nodeNamed(incident.Node)
		gaps = slices.DeleteFunc(gaps, func(gap xa.Gap) bool { return j.followsFromLoss(gap, lost) })
	}
	return gaps
}

func (j *judge) followsFromLoss(gap xa.Gap, lost *node) bool {
	// Without one of the primaries the coordinator cannot recover, and then no server has a final snapshot.
	recoveryBrokeOff := lost.isPrimary() && j.Unfinished != "" && !j.Recovered
	switch {
	case gap.Check == checkServers:
		return false // another death, which the host may have caused
	case gap.Check == stepRecovery:
		return recoveryBrokeOff
	case gap.Check == stepScript:
		return true
	case gap.Node == "":
		return false
	case gap.Check == stepFaults || gap.Check == stepCheckpoint:
		return j.shardOf(gap.Node) == lost.shard.Name
	}

	n := j.nodeNamed(gap.Node)
	return n.final == nil && (recoveryBrokeOff || n.name == lost.name || n.replicatesFrom(lost))
}
