package supervisor

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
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

	sending  sync.Mutex
	requests *json.Encoder

	mu      sync.Mutex
	lastID  uint64
	replies map[uint64]chan error // nil once the server has exited
	hold    *Hold                 // the one that is armed or holding, if any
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

// start calls orphaned, before closing Done, if the supervisor vanishes without having reaped the server.
func start(conn io.ReadWriteCloser, spec Spec, orphaned func(pid int)) (*Process, error) {
	p := &Process{done: make(chan struct{}), requests: json.NewEncoder(conn), replies: map[uint64]chan error{}}
	events := json.NewDecoder(conn)
	if err := p.handshake(events, spec); err != nil {
		_ = conn.Close()
		return nil, err
	}
	if spec.Trap != nil {
		p.startHold = newHold(p)
		p.hold = p.startHold
	}
	go func() {
		p.exit = p.receive(events)
		_ = conn.Close()
		if p.exit.Unsupervised {
			orphaned(p.pid)
		}
		p.finish()
	}()
	return p, nil
}

func (p *Process) handshake(events *json.Decoder, spec Spec) error {
	p.lastID++
	if err := p.requests.Encode(request{ID: p.lastID, Op: opStart, Spec: &spec}); err != nil {
		return fmt.Errorf("ask the supervisor to start the server: %w", err)
	}
	var reply event
	if err := events.Decode(&reply); err != nil {
		return fmt.Errorf("wait for the supervisor to start the server: %w", err)
	}
	if reply.Error != nil {
		return reply.Error
	}
	if reply.PID <= 0 {
		return errors.New("the supervisor reported no process id")
	}
	p.pid = reply.PID
	return nil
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

// send returns a channel that gets exactly one value: the reply, or os.ErrProcessDone.
func (p *Process) send(req request) <-chan error {
	reply := make(chan error, 1)
	p.mu.Lock()
	if p.replies == nil {
		p.mu.Unlock()
		reply <- os.ErrProcessDone
		return reply
	}
	p.lastID++
	req.ID = p.lastID
	p.replies[req.ID] = reply
	p.mu.Unlock()

	p.sending.Lock()
	defer p.sending.Unlock()
	_ = p.requests.Encode(req) // A broken channel also ends receive, and then finish answers.
	return reply
}

func (p *Process) receive(events *json.Decoder) Exit {
	for {
		var e event
		if err := events.Decode(&e); err != nil {
			return Exit{Code: -1, Signal: syscall.SIGKILL, Unsupervised: true}
		}
		if e.Exit != nil {
			return Exit{Code: e.Exit.Code, Signal: unix.SignalNum(e.Exit.Signal)}
		}
		p.dispatch(e)
	}
}

func (p *Process) dispatch(e event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if e.Reached && p.hold != nil {
		close(p.hold.reached)
	}
	if reply, ok := p.replies[e.ReplyTo]; ok {
		delete(p.replies, e.ReplyTo)
		if e.Error != nil {
			reply <- e.Error
		} else {
			reply <- nil
		}
	}
}

func (p *Process) finish() {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.done)
	for _, reply := range p.replies {
		reply <- os.ErrProcessDone
	}
	p.replies, p.hold = nil, nil
}
