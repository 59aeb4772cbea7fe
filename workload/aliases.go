package workload

import (
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
)

// These name the types of other packages that this one takes and returns, for programs outside the module.
type (
	// Session is one connection to a server, as package cluster gives it.
	Session = session.Session
	// Shard is a primary as the coordinator reaches it. A *cluster.Shard is one.
	Shard = coordinator.Shard
	// Tracker knows the phase of each branch in flight.
	Tracker = coordinator.Tracker
	// Moment is a branch entering a phase, as a Tracker reports it.
	Moment = coordinator.Moment
	// Mistakes makes the coordinator err as real ones have.
	Mistakes = coordinator.Mistakes
)
