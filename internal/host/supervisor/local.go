package supervisor

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// A localSupervisor is the control channel to a child process.
type localSupervisor struct {
	io.ReadCloser
	io.WriteCloser
	cmd *exec.Cmd
}

func spawnSupervisor(streams Streams) (*localSupervisor, error) {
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
		Stderr:      streams.Err,
		ExtraFiles:  []*os.File{childIn, childOut}, // requestFD, eventFD
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	if streams.In != nil {
		cmd.Stdin = streams.In
		cmd.Stdout = streams.Out
	}
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(err, requests.Close(), events.Close())
	}
	return &localSupervisor{ReadCloser: events, WriteCloser: requests, cmd: cmd}, nil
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
