package crashpoint

import (
	"errors"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// StopAtExec makes a child that is started with attr stop before its first instruction, for ArmAtExec.
func StopAtExec(attr *syscall.SysProcAttr) error {
	attr.Ptrace = true
	return nil
}

// ArmAtExec is Arm for a child that was just started with StopAtExec. On success it lets the child run.
func (t *Tracer) ArmAtExec(trap Trap) error {
	// Only PTRACE_SEIZE can interrupt threads and honour SIGSTOP, so trade the ptrace stop for an ordinary one.
	if _, err := t.awaitStop(); err != nil {
		return err
	}
	if err := ptrace(unix.PTRACE_DETACH, t.pid, 0, uintptr(syscall.SIGSTOP)); err != nil {
		return fmt.Errorf("%w: ptrace: %w", ErrUnsupported, err)
	}
	if _, err := t.awaitStop(); err != nil {
		return err
	}

	if err := t.Arm(trap); err != nil {
		return err
	}
	status, err := t.awaitStop()
	if err != nil {
		return err
	}
	t.Observe(t.pid, status)
	if t.err != nil {
		return t.err
	}
	return syscall.Kill(t.pid, syscall.SIGCONT)
}

// awaitStop blocks until the server's only thread has stopped.
func (t *Tracer) awaitStop() (syscall.WaitStatus, error) {
	for {
		var status syscall.WaitStatus
		_, err := syscall.Wait4(t.pid, &status, syscall.WUNTRACED, nil)
		switch {
		case errors.Is(err, syscall.EINTR):
			continue
		case err != nil:
			return 0, fmt.Errorf("wait for the server to stop: %w", err)
		case !status.Stopped():
			return 0, errors.New("the server died before its first instruction")
		default:
			return status, nil
		}
	}
}
