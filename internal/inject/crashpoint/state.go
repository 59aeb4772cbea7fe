package crashpoint

// State is how far a Tracer has got with its trap.
type State int

// The states of a Tracer, in the order it passes through them.
const (
	Idle      State = iota // attached to nothing
	Arming                 // some threads do not watch for the place yet
	Armed                  // every thread watches for the place
	Holding                // one thread is stopped at the place
	Releasing              // some threads are still attached
)
