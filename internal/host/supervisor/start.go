// Package supervisor runs a server under a small parent process that signals it, holds its threads at crash points,
// and kills it if xachaos goes away.
//
// The parent is this binary, executed again with a marker in its environment. The package's init function sees the
// marker and never returns, so any program that imports the package, a test included, can be a supervisor.
package supervisor

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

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

// A localSupervisor is the control channel to a child process.
type localSupervisor struct {
	io.ReadCloser
	io.WriteCloser
	cmd *exec.Cmd
}

func spawnSupervisor() (*localSupervisor, error) {
	self, err := executable()
	if err != nil {
		return nil, err
	}
	childIn, requests, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = childIn.Close() }()
	events, childOut, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, requests.Close())
	}
	defer func() { _ = childOut.Close() }()

	cmd := &exec.Cmd{
		Path:        self,
		Args:        []string{"xachaos-supervisor"},
		Env:         append(os.Environ(), roleEnv+"="+roleSupervisor),
		Stderr:      os.Stderr,
		ExtraFiles:  []*os.File{childIn, childOut}, // requestFD, eventFD
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(err, requests.Close(), events.Close())
	}
	return &localSupervisor{events, requests, cmd}, nil
}

// Close ends whatever is left of the process group. The group's id cannot have been reused: its leader is unreaped.
func (s *localSupervisor) Close() error {
	_ = syscall.Kill(-s.cmd.Process.Pid, syscall.SIGKILL)
	_ = s.cmd.Wait()
	return errors.Join(s.ReadCloser.Close(), s.WriteCloser.Close())
}

// awaitOrphan waits for a killed server that lost its supervisor, so that its ports and files are free again. The
// wait is bounded because a container's init process may never reap it.
func awaitOrphan(pid int) {
	deadline := time.Now().Add(5 * time.Second)
	for syscall.Kill(pid, 0) == nil && time.Now().Before(deadline) {
		time.Sleep(5 * time.Millisecond)
	}
}
