package supervisor

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// start has the supervisor at the other end of conn run a server, and follows its events until the server exits.
// It calls orphaned, before closing Done, if the supervisor vanishes without having reaped the server.
func start(conn io.ReadWriteCloser, spec Spec, orphaned func(pid int)) (*Process, error) {
	p := &Process{
		done:     make(chan struct{}),
		requests: json.NewEncoder(conn),
		replies:  map[uint64]chan error{},
	}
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

// handshake sends the first request, and learns the server's process id from the reply.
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

// receive dispatches the supervisor's events until the server has exited or the channel has failed.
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

// dispatch passes an event to the hold or the request that waits for it.
func (p *Process) dispatch(e event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if e.Reached && p.hold != nil {
		close(p.hold.reached)
	}

	if e.Activity != nil {
		p.activity = *e.Activity
	}

	reply, ok := p.replies[e.ReplyTo]
	if !ok {
		return
	}
	delete(p.replies, e.ReplyTo)
	if e.Error != nil {
		reply <- e.Error
	} else {
		reply <- nil // A nil *remoteError would not be a nil error.
	}
}

// finish announces the server's exit, and fails the requests that still wait for a reply.
func (p *Process) finish() {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.done)
	for _, reply := range p.replies {
		reply <- os.ErrProcessDone
	}
	p.replies = nil
	p.hold = nil
}
