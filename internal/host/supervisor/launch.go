package supervisor

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// launch starts the server as a child of the calling thread, and begins to arm spec.Trap.
func launch(spec Spec) (pid int, tracer *crashpoint.Tracer, err error) {
	if len(spec.Argv) == 0 {
		return 0, nil, errors.New("start the server: the command line is empty")
	}
	log, err := os.OpenFile(cmp.Or(spec.LogFile, os.DevNull), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return 0, nil, fmt.Errorf("open the server's log: %w", err)
	}
	defer func() { _ = log.Close() }()

	// A server may inherit this environment, and must not take itself for a supervisor.
	for _, marker := range []string{roleEnv, SocketEnv} {
		if err := os.Unsetenv(marker); err != nil {
			return 0, nil, err
		}
	}

	cmd := exec.Command(spec.Argv[0], spec.Argv[1:]...)
	cmd.Env = spec.Env
	cmd.Stdout = log
	cmd.Stderr = log
	if spec.SharesStreams {
		cmd.Stdin = os.Stdin
		cmd.Stdout = os.Stdout
		cmd.Stderr = os.Stderr
	}
	if spec.KillDescendants {
		if err := adoptOrphans(); err != nil {
			return 0, nil, fmt.Errorf("take charge of the process's descendants: %w", err)
		}
	}
	cmd.SysProcAttr = dieWithParent()
	if spec.Trap != nil {
		if err := crashpoint.StopAtExec(cmd.SysProcAttr); err != nil {
			return 0, nil, err
		}
	}
	if err := cmd.Start(); err != nil {
		denied := errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.ENOSYS)
		if spec.Trap != nil && denied {
			return 0, nil, fmt.Errorf("%w: start the server under ptrace: %w", crashpoint.ErrUnsupported, err)
		}
		return 0, nil, fmt.Errorf("start the server: %w", err)
	}

	pid = cmd.Process.Pid
	tracer = crashpoint.NewTracer(pid, cmp.Or(spec.Binary, cmd.Path))
	if spec.Trap != nil {
		if err := tracer.ArmAtExec(*spec.Trap); err != nil {
			_ = cmd.Process.Kill()
			_ = cmd.Wait()
			return 0, nil, err
		}
	}
	return pid, tracer, nil
}
