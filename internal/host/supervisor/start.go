// Package supervisor runs a server under a small parent process that signals it, holds its threads at crash points,
// and kills it if xachaos goes away.
//
// The parent is this binary, executed again with a marker in its environment. The package's init function sees the
// marker and never returns, so any program that imports the package, a test included, can be a supervisor.
package supervisor

import (
	"fmt"
	"io"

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
}

// Start runs a server on this host. The supervisor and the server form their own process group, out of reach of the
// terminal's Ctrl-C. The server is killed when this process or the supervisor dies, however that happens.
func Start(spec Spec) (*Process, error) {
	child, err := spawnSupervisor()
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
