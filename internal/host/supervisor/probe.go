package supervisor

import (
	"fmt"
	"os"
	"syscall"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// CanTrace reports whether crash points work on this host, by holding a copy of this program at its first
// instruction. If they do not, the error wraps crashpoint.ErrUnsupported.
func CanTrace() error {
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("probe for crash points: %w", err)
	}
	return CanTraceWith(Start, Spec{Argv: []string{self}, Env: append(os.Environ(), roleEnv+"="+roleProbe)})
}

// CanTraceWith is CanTrace for another way to start a supervisor. spec is a program that soon exits by itself.
func CanTraceWith(start func(Spec) (*Process, error), spec Spec) error {
	trap, err := crashpoint.Parse("entry:_start")
	if err != nil {
		return err
	}
	spec.Trap = &trap
	p, err := start(spec)
	if err != nil {
		return err
	}
	select {
	case <-p.StartHold().Reached():
		_ = p.Signal(syscall.SIGKILL)
		<-p.Done()
		return nil
	case <-p.Done():
		return fmt.Errorf("%w: a hardware breakpoint did not fire; this sandbox or emulator may lack debug registers",
			crashpoint.ErrUnsupported)
	}
}
