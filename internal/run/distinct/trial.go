package distinct

import (
	"fmt"
	"math"

	"github.com/xachaos/xachaos/results"
)

// Outcome says whether a server has a bug.
type Outcome string

// The outcomes. Spared takes so many misses that luck is ruled out.
const (
	Affected  Outcome = "affected"
	Spared    Outcome = "unaffected"
	Undecided Outcome = "undecided"
)

// Trial is what came of playing a bug's recipe on a server.
type Trial struct {
	Server  results.Server `json:"server"`
	Outcome Outcome        `json:"outcome"`
	Tries   int            `json:"tries"`
	// Reason says why the outcome is Undecided.
	Reason string `json:"reason,omitempty"`
}

func (t Trial) String() string {
	switch t.Outcome {
	case Affected:
		return "its recipe hits on " + t.Server.Name
	case Spared:
		return fmt.Sprintf("its recipe missed %d times on %s", t.Tries, t.Server.Name)
	default:
		return fmt.Sprintf("not settled on %s: %s", t.Server.Name, t.Reason)
	}
}

// maxMissProbability is the risk that we accept of calling a server spared that has the bug.
const maxMissProbability = 0.001

const minTries = 10

// TriesNeeded returns after how many misses in a row a recipe with a measured hit rate has spared a server.
// It is never less than minTries, since a race that always hit on a busy machine may be rarer on a quiet one.
func TriesNeeded(hits, tries int) int {
	// One miss is added, so that a short lucky streak does not pass for certainty.
	rate := float64(max(hits, 1)) / float64(max(tries, hits, 1)+1)
	return max(minTries, int(math.Ceil(math.Log(maxMissProbability)/math.Log(1-rate))))
}

// Rate returns in how many of its plays a script's case gave the sighting's kind.
func (s *Sighting) Rate() (hits, plays int) {
	if s.Replay != nil {
		return s.Replay.Hits, s.Replay.Tries
	}
	rounds := map[int]bool{}
	for _, f := range s.In.Findings {
		if f.Case == s.Case && f.Kind == s.Kind {
			rounds[f.Round] = true
		}
	}
	return len(rounds), max(len(rounds), PlaysOfEachCase(s.In))
}

// PlaysOfEachCase returns how often a run has played each case of its script.
func PlaysOfEachCase(run *results.Result) int {
	cases := 0
	for _, c := range run.Cases {
		if c.Status != results.NotApplicable {
			cases++
		}
	}
	return max(1, run.Stats.Rounds/max(1, cases))
}
