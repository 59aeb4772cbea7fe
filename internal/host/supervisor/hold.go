package supervisor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// A Hold is an armed trap. It stops one thread: the first that comes to its place after Trap.Skip arrivals have passed.
type Hold struct {
	// Attempt is for whoever armed the trap to set, and to tell of a miss.
	Attempt *crashpoint.Attempt

	process  *Process
	reached  chan struct{}
	once     sync.Once // guards release
	released chan struct{}
	err      error // written before released is closed
}

func newHold(p *Process) *Hold {
	return &Hold{
		process:  p,
		reached:  make(chan struct{}),
		released: make(chan struct{}),
	}
}

// Arm sets a trap and returns once every thread watches for it. A statement that is already running is not caught.
// Only one trap can be armed at a time. The error may wrap crashpoint.ErrMissing, crashpoint.ErrUnsupported or
// os.ErrProcessDone.
func (p *Process) Arm(ctx context.Context, trap crashpoint.Trap) (*Hold, error) {
	if err := context.Cause(ctx); err != nil {
		return nil, fmt.Errorf("arm %s: %w", trap.Name, err)
	}
	h := newHold(p)
	if !p.swapHold(nil, h) {
		return nil, fmt.Errorf("arm %s: another crash point is still armed; release it first", trap.Name)
	}

	var err error
	select {
	case err = <-p.send(request{Op: opArm, Trap: &trap}):
		if err == nil {
			return h, nil
		}
		p.swapHold(h, nil) // The supervisor detaches before it reports a failure.
	case <-ctx.Done():
		err = context.Cause(ctx)
		h.once.Do(h.release)
	}

	if errors.Is(err, crashpoint.ErrMissing) {
		return nil, err // It names the place already.
	}
	return nil, fmt.Errorf("arm %s: %w", trap.Name, err)
}

// StartHold returns the hold for Spec.Trap, or nil if there was none.
func (p *Process) StartHold() *Hold { return p.startHold }

// swapHold makes to the current hold, provided that from is the current one. Either may be nil, for none.
func (p *Process) swapHold(from, to *Hold) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.hold != from {
		return false
	}
	p.hold = to
	return true
}

// Reached is closed when a thread has stopped at the place; all other threads run on. It stays open if the server
// exits first, so wait on Process.Done as well.
func (h *Hold) Reached() <-chan struct{} { return h.reached }

// Release lets the held thread go, or disarms a trap that was not reached, and returns once the supervisor has
// detached from every thread. It may be called again, and after the server has exited. If ctx ends first, the
// release still goes ahead.
func (h *Hold) Release(ctx context.Context) error {
	h.once.Do(h.release)
	select {
	case <-h.released:
		return h.err
	case <-ctx.Done():
		return fmt.Errorf("release the crash point: %w", context.Cause(ctx))
	}
}

// release asks the supervisor to detach, and closes h.released once it has.
func (h *Hold) release() {
	reply := h.process.send(request{Op: opRelease})
	go func() {
		err := <-reply
		if err != nil && !errors.Is(err, os.ErrProcessDone) {
			h.err = fmt.Errorf("release the crash point: %w", err)
		}
		h.process.swapHold(h, nil)
		close(h.released)
	}()
}
