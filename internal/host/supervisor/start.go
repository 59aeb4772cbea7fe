// Package supervisor runs a server under a small parent process that signals it, holds its threads at crash points,
// and kills it if xachaos goes away.
//
// The parent is this binary, executed again with a marker in its environment. The package's init function sees the
// marker and never returns, so any program that imports the package, a test included, can be a supervisor.
package supervisor

import (
	"fmt"
	"io"
	"os"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// Spec says how to run a server. Its paths are as the supervisor sees them.
type Spec struct {
	Argv []string
	// Env is the server's whole environment. If nil, the server inherits the supervisor's.
	Env []string
	// Binary is the ELF file that holds the symbols; Argv[0] may be a loader. If empty, it is Argv[0].
	Binary string
	// LogFile gets the server's standard output and error, appended. If empty, they are discarded.
	LogFile string
	// Trap, if set, is armed before the server's first instruction. See Process.StartHold.
	Trap *crashpoint.Trap
	// KillDescendants ends, with the process, all that it has started.
	KillDescendants bool `json:",omitempty"`
	// SharesStreams gives the process the supervisor's standard streams in place of LogFile. StartWith sets it.
	SharesStreams bool `json:",omitempty"`
}

// Streams are a process's standard input, output and error.
type Streams struct{ In, Out, Err *os.File }

// Start runs a server on this host. The supervisor and the server form their own process group, out of reach of the
// terminal's Ctrl-C. The server is killed when this process or the supervisor dies, however that happens.
func Start(spec Spec) (*Process, error) { return startLocal(spec, Streams{Err: os.Stderr}) }

// StartWith is Start for a process with streams of the caller's choice. The caller may close them once it returns.
func StartWith(spec Spec, streams Streams) (*Process, error) {
	spec.SharesStreams = true
	return startLocal(spec, streams)
}

func startLocal(spec Spec, streams Streams) (*Process, error) {
	child, err := spawnSupervisor(streams)
	if err != nil {
		return nil, fmt.Errorf("start a supervisor: %w", err)
	}
	return start(child, spec, awaitOrphan)
}

// StartOn runs a server under the supervisor at the other end of conn, such as one in a container (see SocketEnv).
// It takes over conn and closes it on failure or once the server has exited. Closing conn kills the server.
func StartOn(conn io.ReadWriteCloser, spec Spec) (*Process, error) {
	return start(conn, spec, func(int) {})
}
