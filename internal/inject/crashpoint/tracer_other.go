//go:build !linux || !amd64

package crashpoint

import (
	"fmt"
	"runtime"
	"syscall"
)

var errPlatform = fmt.Errorf("%w: they need linux/amd64, not %s/%s", ErrUnsupported, runtime.GOOS, runtime.GOARCH)

// A Tracer refuses every trap on this platform.
type Tracer struct{}

// NewTracer returns a tracer that stays Idle.
func NewTracer(int, string) *Tracer { return &Tracer{} }

// StopAtExec fails with ErrUnsupported.
func StopAtExec(*syscall.SysProcAttr) error { return errPlatform }

// Arm fails with ErrUnsupported.
func (*Tracer) Arm(Trap) error { return errPlatform }

// ArmAtExec fails with ErrUnsupported.
func (*Tracer) ArmAtExec(Trap) error { return errPlatform }

// Release does nothing.
func (*Tracer) Release() {}

// Observe does nothing.
func (*Tracer) Observe(int, syscall.WaitStatus) {}

// State returns Idle.
func (*Tracer) State() State { return Idle }

// Err returns nil.
func (*Tracer) Err() error { return nil }
