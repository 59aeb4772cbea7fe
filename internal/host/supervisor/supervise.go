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

// reapBatch bounds the state changes that are handled between two looks at the control channel, so that a busy traced
// server cannot starve it.
const reapBatch = 64

// A parent is the supervisor's own side of the control channel.
type parent struct {
	pid              int
	tracer           *crashpoint.Tracer
	events           *json.Encoder
	killsDescendants bool

	arming    uint64 // the request to answer once the trap is armed, or 0
	releasing uint64 // the request to answer once every thread is detached, or 0
	announced bool   // whether the current trap has been reported as reached
}

// supervise runs one server and returns when it has exited.
func supervise(in io.Reader, out io.Writer) error {
	// Both the parent-death signal and ptrace are tied to a thread, not to the process.
	runtime.LockOSThread()

	children := make(chan os.Signal, 1)
	signal.Notify(children, syscall.SIGCHLD)
	stops := make(chan os.Signal, 1)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)

	requests := readRequests(in)
	first, ok := <-requests
	if !ok {
		return nil
	}
	if first.Op != opStart || first.Spec == nil {
		return fmt.Errorf("the first request is %q, not %q", first.Op, opStart)
	}

	pid, tracer, err := launch(*first.Spec)
	p := &parent{pid: pid, tracer: tracer, events: json.NewEncoder(out), killsDescendants: first.Spec.KillDescendants}
	p.emit(event{ReplyTo: first.ID, PID: p.pid, Error: toRemote(err)})
	if err != nil {
		return nil //nolint:nilerr // The reply has reported it.
	}
	return p.serve(requests, children, stops)
}

// serve handles requests, the server's state changes and the supervisor's own signals until the server has exited.
func (p *parent) serve(requests <-chan request, children chan os.Signal, stops <-chan os.Signal) error {
	for {
		select {
		case req, ok := <-requests:
			if ok {
				p.handle(req)
			} else {
				// xachaos has gone, and the server must not outlive it.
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
			// The kernel does not signal again for what is already waiting.
			select {
			case children <- syscall.SIGCHLD:
			default:
			}
		}
		p.report()
	}
}

// readRequests closes its channel when the control channel ends or fails.
func readRequests(in io.Reader) <-chan request {
	requests := make(chan request)
	go func() {
		defer close(requests)
		decoder := json.NewDecoder(in)
		for {
			var req request
			if err := decoder.Decode(&req); err != nil {
				return
			}
			requests <- req
		}
	}()
	return requests
}

// handle carries out a request. Arming and releasing take time, and so are answered later, by report.
func (p *parent) handle(req request) {
	switch {
	case req.Op == opSignal:
		err := syscall.Kill(p.pid, unix.SignalNum(req.Signal))
		p.reply(req.ID, err)
	case req.Op == opArm && req.Trap != nil:
		if err := p.tracer.Arm(*req.Trap); err != nil {
			p.reply(req.ID, err)
			return
		}
		p.arming = req.ID
		p.announced = false
	case req.Op == opActivity:
		activity, err := readActivity(p.pid)
		p.emit(event{ReplyTo: req.ID, Activity: &activity, Error: toRemote(err)})
	case req.Op == opRelease:
		p.tracer.Release()
		p.releasing = req.ID
	default:
		p.reply(req.ID, fmt.Errorf("the supervisor does not understand %q: is it the same version of xachaos?", req.Op))
	}
}

// reap handles one batch of state changes. It reports whether the server has exited, and whether more may be waiting.
func (p *parent) reap() (exited, more bool, err error) {
	for range reapBatch {
		var status syscall.WaitStatus
		tid, err := syscall.Wait4(-1, &status, syscall.WNOHANG|waitThreads, nil)
		switch {
		case errors.Is(err, syscall.EINTR):
			continue
		case err != nil:
			return false, false, fmt.Errorf("wait for the server: %w", err)
		case tid == 0:
			return false, false, nil
		case tid == p.pid && status.Exited():
			p.finish(exitEvent{Code: status.ExitStatus()})
			return true, false, nil
		case tid == p.pid && status.Signaled():
			p.finish(exitEvent{Code: -1, Signal: unix.SignalName(status.Signal())})
			return true, false, nil
		default:
			p.tracer.Observe(tid, status)
		}
	}
	return false, true, nil
}

// finish announces the server's exit, once nothing is left of it.
func (p *parent) finish(exit exitEvent) {
	if p.killsDescendants {
		killDescendants()
	}
	p.emit(event{Exit: &exit})
}

// report sends whatever has become true of the tracer since the last call.
func (p *parent) report() {
	state := p.tracer.State()
	// A trap that fails goes through Releasing, so its error is reported only once every thread is detached.
	inTransition := state == crashpoint.Arming || state == crashpoint.Releasing
	if p.arming != 0 && !inTransition {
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
