package supervisor

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// A parent is the supervisor's own side of the control channel.
type parent struct {
	pid    int
	tracer *crashpoint.Tracer
	events *json.Encoder

	arming    uint64 // the request to answer once the trap is armed, or 0
	releasing uint64 // the request to answer once every thread is detached, or 0
	announced bool   // whether the current trap has been reported as reached
}

// supervise runs one server and returns when it has exited.
func supervise(in io.Reader, out io.Writer) error {
	// Both the parent-death signal and ptrace are tied to a thread, not to the process.
	runtime.LockOSThread()

	children, stops := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(children, syscall.SIGCHLD)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)

	requests := readRequests(in)
	first, ok := <-requests
	if !ok {
		return nil
	}
	if first.Op != opStart || first.Spec == nil {
		return fmt.Errorf("the first request is %q, not %q", first.Op, opStart)
	}
	p := &parent{events: json.NewEncoder(out)}
	var err error
	p.pid, p.tracer, err = launch(*first.Spec)
	p.emit(event{ReplyTo: first.ID, PID: p.pid, Error: toRemote(err)})
	if err != nil {
		return nil //nolint:nilerr // The reply has reported it.
	}
	for {
		select {
		case req, ok := <-requests:
			if ok {
				p.handle(req)
			} else {
				requests = nil
				_ = syscall.Kill(p.pid, syscall.SIGKILL)
			}
		case <-stops:
			_ = syscall.Kill(p.pid, syscall.SIGTERM)
		case <-children:
		}
		exited, more, err := p.reap()
		if exited || err != nil {
			return err
		}
		if more {
			select {
			case children <- syscall.SIGCHLD:
			default:
			}
		}
		p.report()
	}
}

func readRequests(in io.Reader) <-chan request {
	requests := make(chan request)
	go func() {
		defer close(requests)
		decoder := json.NewDecoder(in)
		for {
			var req request
			if decoder.Decode(&req) != nil {
				return
			}
			requests <- req
		}
	}()
	return requests
}

func (p *parent) handle(req request) {
	switch {
	case req.Op == opSignal:
		p.reply(req.ID, syscall.Kill(p.pid, unix.SignalNum(req.Signal)))
	case req.Op == opArm && req.Trap != nil:
		if err := p.tracer.Arm(*req.Trap); err != nil {
			p.reply(req.ID, err)
			return
		}
		p.arming, p.announced = req.ID, false
	case req.Op == opRelease:
		p.tracer.Release()
		p.releasing = req.ID
	default:
		p.reply(req.ID, fmt.Errorf("the supervisor does not understand %q: is it the same version of xachaos?", req.Op))
	}
}

// reap collects a bounded batch of state changes, so that a busy traced server cannot starve the control channel.
func (p *parent) reap() (exited, more bool, err error) {
	for range 64 {
		var status syscall.WaitStatus
		tid, err := syscall.Wait4(-1, &status, syscall.WNOHANG|waitThreads, nil)
		switch {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return false, false, fmt.Errorf("wait for the server: %w", err)
		case tid == 0:
			return false, false, nil
		case tid == p.pid && status.Exited():
			p.emit(event{Exit: &exitEvent{Code: status.ExitStatus()}})
			return true, false, nil
		case tid == p.pid && status.Signaled():
			p.emit(event{Exit: &exitEvent{Code: -1, Signal: unix.SignalName(status.Signal())}})
			return true, false, nil
		default:
			p.tracer.Observe(tid, status)
		}
	}
	return false, true, nil
}

// report sends whatever has become true of the tracer since the last call.
func (p *parent) report() {
	state := p.tracer.State()
	if p.arming != 0 && state != crashpoint.Arming && state != crashpoint.Releasing {
		p.reply(p.arming, p.tracer.Err())
		p.arming = 0
	}
	if state == crashpoint.Holding && !p.announced {
		p.emit(event{Reached: true})
		p.announced = true
	}
	if p.releasing != 0 && state == crashpoint.Idle {
		p.reply(p.releasing, p.tracer.Err())
		p.releasing = 0
	}
}

func (p *parent) reply(id uint64, err error) { p.emit(event{ReplyTo: id, Error: toRemote(err)}) }

// emit ignores a broken channel: its reading end breaks too, and that kills the server.
func (p *parent) emit(e event) { _ = p.events.Encode(e) }
