package checker

import (
	"time"

	"github.com/xachaos/xachaos/xa"
)

// clientState is what a branch's client had sent, and had been answered, since its XA START.
type clientState struct {
	prepareAcknowledged  bool
	commitAcknowledged   bool
	rollbackAcknowledged bool
	lastAcknowledged     xa.Verb

	// A statement counts as sent unless the server refused it. It may have had no answer.
	commitSent   bool
	rollbackSent bool

	onePhase bool
	empty    bool // the branch wrote nothing that the server must keep
	// unwatched is set if nobody saw whether it did.
	unwatched bool
	reused    bool // an earlier branch had the same XID
}

// clientStateAt plays the steps of one XID up to a time.
func clientStateAt(steps []xa.Step, at time.Duration) clientState {
	var state clientState
	for i, step := range steps {
		if step.Sent > at || step.Outcome == xa.Failed {
			continue
		}
		if step.Verb == xa.Start {
			state = clientState{reused: i > 0}
			continue
		}
		state.addSent(step)
		if step.Outcome == xa.OK && step.Done <= at {
			state.addAcknowledged(step.Verb)
		}
	}
	return state
}

func (c *clientState) addSent(step xa.Step) {
	// The first statement that ends a branch's writes says what they were.
	if step.Verb != xa.End && !c.prepareAcknowledged && !c.commitSent && !c.rollbackSent {
		c.empty = step.Empty
		c.unwatched = step.Unwatched
	}
	if step.Verb == xa.OnePhase {
		c.onePhase = true
	}
	if step.Verb == xa.Rollback {
		c.rollbackSent = true
	}
	if step.Verb.Commits() {
		c.commitSent = true
	}
}

func (c *clientState) addAcknowledged(verb xa.Verb) {
	if verb != xa.End {
		c.lastAcknowledged = verb
	}
	switch {
	case verb == xa.Prepare:
		c.prepareAcknowledged = true
	case verb == xa.Rollback:
		c.rollbackAcknowledged = true
	case verb.Commits():
		c.commitAcknowledged = true
	}
}
