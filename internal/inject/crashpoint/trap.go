// Package crashpoint stops one thread of an unmodified server at a named place while its other threads run on.
//
// A place is described by exported symbols and system calls, so it needs no debug build. Parse turns a name into a
// Trap; a Tracer, which lives in the server's parent process, arms it.
package crashpoint

import "errors"

var (
	// ErrMissing means that the server's binary lacks the symbols that mark a place.
	ErrMissing = errors.New("this server has no such place")
	// ErrUnsupported means that this host cannot hold a thread: it is not linux/amd64, or it denies ptrace.
	ErrUnsupported = errors.New("crash points are not available on this host")
)

// A Trap says where to stop a thread. Get one from Parse; the fields are exported so that it can travel as JSON.
type Trap struct {
	Name string `json:"name"`
	// Routes are alternatives. The first that fits the binary's symbols is used, after PassOver others that fit.
	Routes   []Route `json:"routes"`
	PassOver int     `json:"pass_over,omitempty"`
	// Dead arms a function that is never called in place of the route. It is for tests.
	Dead bool `json:"dead,omitempty"`
	// Skip is how many arrivals pass before one is held: with 2, the third is held. All threads share the count, which
	// starts when the trap is armed.
	//
	// An arrival is one thread's completion of the route. A route with a Within function is completed at most once in
	// each call of it, so a statement that writes to the binlog twice arrives once. Under group commit only the leader
	// passes the places inside the group's work, so there a whole group is one arrival.
	Skip int `json:"skip,omitempty"`
}

// A Route is what one thread must do, in order, to be at a place.
type Route struct {
	// Needs names functions that must all exist. It tells apart servers that share the route's other symbols.
	Needs []string `json:"needs,omitempty"`
	// Within names a function during whose call all steps must happen. Empty means anywhere.
	Within string `json:"within,omitempty"`
	// Unless names a function whose call shows that this call of Within is of another kind, and ends the attempt.
	Unless string `json:"unless,omitempty"`
	// Steps are taken in order; the thread is held at the last.
	Steps []Step `json:"steps"`
}

// A Step is a call of a function, a system call on a log file or, if it names neither, the return of the route's
// Within function.
type Step struct {
	// Functions are demangled names without parameters, or mangled names. A call of any of them counts.
	Functions []string `json:"functions,omitempty"`
	Log       Log      `json:"log,omitempty"`
	IO        IO       `json:"io,omitempty"`
	// After puts the step at the call's return instead of its entry.
	After bool `json:"after,omitempty"`
}

// Log is a family of files that a server writes.
type Log string

// The logs that a Step can watch.
const (
	Binlog Log = "binlog"
	Redo   Log = "redo"
)

// IO is a family of system calls.
type IO string

// The system calls that a Step can watch.
const (
	Write IO = "write"
	Sync  IO = "sync"
)

// scopeEnd is the return of the route's Within function.
func scopeEnd() Step { return Step{After: true} }

// entry is a call of any of the functions.
func entry(functions ...string) Step { return Step{Functions: functions} }

// returned is the return from a call of any of the functions.
func returned(functions ...string) Step { return Step{Functions: functions, After: true} }

// before is the start of a system call on a log.
func before(log Log, io IO) Step { return Step{Log: log, IO: io} }

// after is the successful end of a system call on a log.
func after(log Log, io IO) Step { return Step{Log: log, IO: io, After: true} }
