package crashpoint

import (
	"errors"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// A stop holds what must be restored when a stopped thread goes on.
type stop struct {
	signal syscall.Signal // the signal that it was about to take
	paused bool           // the whole process is stopped, as by SIGSTOP
}

// stopped handles one ptrace stop. Whatever fails, the thread is not left stopped unless it is the held one.
func (t *Tracer) stopped(tid int, status syscall.WaitStatus) error {
	s, err := t.interpret(tid, status)
	if err != nil {
		return t.abandon(tid, s, err)
	}
	if !t.searching() {
		return t.detach(tid, s.signal)
	}

	if t.mustHold(t.threads[tid]) {
		t.hold(tid)
		return nil
	}
	if err := t.resume(tid, s); err != nil {
		return t.abandon(tid, s, err)
	}
	return nil
}

// mustHold reports whether a stopped thread is the one to hold. If its arrival is one to skip, that is counted, and the
// thread is set to arrive again. Stops are handled one at a time, so threads that arrive together are each counted.
func (t *Tracer) mustHold(th *thread) bool {
	if !th.arrived(t.plan) {
		return false
	}
	if t.toSkip == 0 {
		return true
	}
	t.toSkip--
	th.startOver()
	return false
}

// hold leaves a thread stopped at the place. The others are interrupted, so that each is detached when it reports.
func (t *Tracer) hold(tid int) {
	t.state = Holding
	t.held = tid
	t.interruptAll()
}

// abandon detaches from a thread whose stop could not be handled, and returns the cause.
func (t *Tracer) abandon(tid int, s stop, cause error) error {
	if errors.Is(cause, syscall.ESRCH) {
		return cause // The thread has died.
	}
	detachErr := t.detach(tid, s.signal)
	return errors.Join(cause, detachErr)
}

// searching reports whether the trap still waits for a thread to arrive.
func (t *Tracer) searching() bool { return t.state == Arming || t.state == Armed }

// interpret finds out why a thread has stopped, and records any progress that it has made.
func (t *Tracer) interpret(tid int, status syscall.WaitStatus) (stop, error) {
	signal := status.StopSignal()
	event := int(status >> 16)
	switch {
	case event == unix.PTRACE_EVENT_STOP:
		return stop{paused: signal != syscall.SIGTRAP}, nil
	case event == unix.PTRACE_EVENT_CLONE:
		return stop{}, t.cloned(tid)
	case event == unix.PTRACE_EVENT_EXEC:
		// A wrapper script became the server. That ended all other threads and cleared the debug registers.
		t.threads = map[int]*thread{tid: {}}
		return stop{}, t.locate()
	case signal == syscallStop:
		return stop{}, t.atSyscall(tid)
	case signal == syscall.SIGTRAP:
		ours, err := stoppedAtBreakpoint(tid)
		if err != nil {
			return stop{}, err
		}
		if ours {
			return stop{}, t.atBreakpoint(tid)
		}
	}
	return stop{signal: signal}, nil
}

// cloned records the new thread, unless it reported first and has already exited or been detached.
func (t *Tracer) cloned(parent int) error {
	child, err := unix.PtraceGetEventMsg(parent)
	if err != nil {
		return fmt.Errorf("read a new thread's id: %w", err)
	}
	tid := int(child)
	if t.threads[tid] != nil {
		return nil
	}
	// The interrupt succeeds only for a thread that is still attached.
	if err := unix.PtraceInterrupt(tid); err == nil {
		t.threads[tid] = &thread{}
	}
	return nil
}

func (t *Tracer) atSyscall(tid int) error {
	if !t.searching() {
		return nil
	}
	regs, err := readRegisters(tid)
	if err != nil {
		return err
	}
	if t.mapped {
		t.threads[tid].atSyscall(tid, regs, t.plan)
		return nil
	}

	// A loader is still at work, and any code that it maps may be the server's.
	mapsCode := regs.Orig_rax == unix.SYS_MMAP && regs.Rdx&unix.PROT_EXEC != 0
	if mapsCode {
		return t.locate()
	}
	return nil
}

func (t *Tracer) atBreakpoint(tid int) error {
	if !t.searching() {
		return nil
	}
	regs, err := readRegisters(tid)
	if err != nil {
		return err
	}
	readFrame := func() (frame, error) { return returnFrame(tid, regs) }
	return t.threads[tid].atBreakpoint(regs, t.plan, t.bias, readFrame)
}

// resume lets a thread run to its next step.
func (t *Tracer) resume(tid int, s stop) error {
	th := t.threads[tid]
	th.watching = true
	request := unix.PTRACE_SYSCALL
	if t.mapped {
		addresses, syscalls := th.watch(t.plan, t.bias)
		if err := th.breakpoints.set(tid, addresses); err != nil {
			return err
		}
		if !syscalls {
			request = unix.PTRACE_CONT
		}
	}
	if s.paused {
		request = unix.PTRACE_LISTEN // It stays stopped, and reports again at SIGCONT.
	}
	if err := ptrace(request, tid, 0, uintptr(s.signal)); err != nil {
		return fmt.Errorf("resume a thread: %w", err)
	}
	return nil
}

// detach lets go of a stopped thread and leaves nothing behind in it.
func (t *Tracer) detach(tid int, signal syscall.Signal) error {
	th := t.threads[tid]
	if th == nil {
		return nil // The held thread was killed.
	}
	if err := th.breakpoints.set(tid, nil); err != nil {
		return err
	}

	// A thread can hit a breakpoint and then stop for our interrupt with the SIGTRAP still queued. Detaching now would
	// kill the server, so let the thread take the signal, which stops it again at once.
	pending, err := breakpointPending(tid)
	if err != nil {
		return err
	}
	if pending {
		return ptrace(unix.PTRACE_CONT, tid, 0, uintptr(signal))
	}
	if err := ptrace(unix.PTRACE_DETACH, tid, 0, uintptr(signal)); err != nil {
		return fmt.Errorf("detach from a thread: %w", err)
	}
	delete(t.threads, tid)
	return nil
}
