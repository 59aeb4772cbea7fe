package runner

import (
	"fmt"
	"time"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

const (
	// maxMisses is how many rounds in a row may land nothing, in a run that waits for a number of landings.
	maxMisses = 20
	// extraRoundsPerFault bounds the rounds that a run adds for faults that have yet to land.
	extraRoundsPerFault = 2
)

// limits decides when a run of the bank has done enough.
type limits struct {
	scenario *scenario.Scenario
	faults   int // how many the scenario asks for

	landed      map[string]bool // by fault, as asked for
	landings    int
	misses      int // rounds in a row in which nothing landed
	extraRounds int
}

func newLimits(s *scenario.Scenario) limits {
	return limits{scenario: s, faults: len(s.BankFaults()), landed: map[string]bool{}}
}

// reached counts a round's faults, and reports whether it is the last. A run that gives up on its landings gets a gap.
func (l *limits) reached(round *xa.Round, elapsed time.Duration) bool {
	l.count(round.Faults)

	s := l.scenario
	if s.Rounds > 0 && round.Number >= s.Rounds {
		return true
	}
	if s.Landings > 0 && l.misses >= maxMisses {
		addGap(round, "faults", "", fmt.Errorf("%d of %d landed, and none in the last %d rounds", l.landings, s.Landings, maxMisses))
		return true
	}

	enoughLandings := s.Landings > 0 && l.landings >= s.Landings
	timeIsUp := s.TimeLimit() > 0 && elapsed >= s.TimeLimit()
	if !enoughLandings && !timeIsUp {
		return false
	}

	// A fault that never landed would make the run inconclusive, so it gets a few more rounds.
	if len(l.landed) == l.faults {
		return true
	}
	l.extraRounds++
	return l.extraRounds > extraRoundsPerFault*l.faults
}

func (l *limits) count(faults []xa.Fault) {
	l.misses++
	for _, fault := range faults {
		if fault.Landed {
			l.landed[fault.Asked] = true
			l.landings++
			l.misses = 0
		}
	}
}
