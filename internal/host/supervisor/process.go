package supervisor

import (
	"encoding/json"
	"fmt"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Process is a running server. Its methods are safe for concurrent use.
type Process struct {
	pid       int
	startHold *Hold
	done      chan struct{}
	exit      Exit // written before done is closed

	sending  sync.Mutex // guards requests
	requests *json.Encoder

	mu       sync.Mutex
	lastID   uint64
	replies  map[uint64]chan error // nil once the server has exited
	hold     *Hold                 // the one that is armed or holding, if any
	activity Activity              // the latest that the supervisor has sent
}

// Exit says how a server ended.
type Exit struct {
	Code   int            // -1 if a signal ended it
	Signal syscall.Signal // 0 if it exited by itself
	// Unsupervised means that the supervisor or the channel to it failed, which kills the server. That is a failure
	// of the harness, not of the server.
	Unsupervised bool
}

func (e Exit) String() string {
	switch {
	case e.Unsupervised:
		return "killed because its supervisor was lost"
	case e.Signal != 0:
		return "killed by " + unix.SignalName(e.Signal)
	default:
		return fmt.Sprintf("exit status %d", e.Code)
	}
}

// PID returns the server's process id, as its supervisor sees it.
func (p *Process) PID() int { return p.pid }

// Done is closed once the server has exited and been reaped.
func (p *Process) Done() <-chan struct{} { return p.done }

// Exit says how the server ended. It is the zero value until Done is closed.
func (p *Process) Exit() Exit {
	select {
	case <-p.done:
		return p.exit
	default:
		return Exit{}
	}
}

// Signal sends sig to the server; SIGKILL works even while a thread is held. If the server has already exited, the
// error wraps os.ErrProcessDone.
func (p *Process) Signal(sig syscall.Signal) error {
	name := unix.SignalName(sig)
	if name == "" {
		return fmt.Errorf("signal the server: unknown signal %d", int(sig))
	}
	if err := <-p.send(request{Op: opSignal, Signal: name}); err != nil {
		return fmt.Errorf("send %s to the server: %w", name, err)
	}
	return nil
}
