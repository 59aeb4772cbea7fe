package distinct

import "github.com/xachaos/xachaos/xa"

// Harm says what a bug costs its users. The worst is the lowest.
type Harm int

// The harms.
const (
	WrongData Harm = iota
	Crash
	StoppedReplica
	OtherHarm
)

func (h Harm) String() string {
	return [...]string{"lost or wrong data", "a crash or a hang", "a stopped replica", "other"}[h]
}

// Harm returns the worst that any sighting of the bug has done or has led to.
func (b *Bug) Harm() Harm {
	worst := OtherHarm
	for _, s := range b.Sightings {
		worst = min(worst, harmOf(s.Kind))
		for _, consequence := range s.Consequences {
			worst = min(worst, harmOf(consequence.Kind))
		}
		for _, kind := range s.signature.forms {
			worst = min(worst, harmOf(kind))
		}
	}
	return worst
}

func harmOf(kind xa.Kind) Harm {
	switch kind {
	case xa.CommitLoggedStillPrepared, xa.RollbackLoggedStillPrepared, xa.PrepareLoggedNotInEngine, xa.PreparedNotLogged,
		xa.CommitLoggedNotInEngine, xa.CommitNotLogged, xa.PreparedLost, xa.CommitLost, xa.AtomicityBroken,
		xa.BalanceMismatch, xa.NotLinearizable, xa.IndexMismatch, xa.ReplicaDiverged:
		return WrongData
	case xa.ServerCrashed, xa.ServerHung, xa.RestartFailed:
		return Crash
	case xa.ReplicaStopped:
		return StoppedReplica
	default:
		return OtherHarm
	}
}
