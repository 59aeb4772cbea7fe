package crashpoint

import (
	"errors"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// A stop is what a thread is owed when it goes on.
type stop struct {
	signal syscall.Signal // the signal that it was about to take
	paused bool           // the whole process is stopped, as by SIGSTOP
}

// stopped handles one ptrace stop. Whatever fails, the thread is not left stopped unless it is the held one.
func (t *Tracer) stopped(tid int, status syscall.WaitStatus) error {
	s, err := t.interpret(tid, status)
	if err == nil && t.searching() {
		if t.threads[tid].arrived(t.plan) {
			t.state, t.held = Holding, tid
			t.interruptAll()
			return nil
		}
		if err = t.resume(tid, s); err == nil {
			return nil
		}
	}
	if errors.Is(err, syscall.ESRCH) {
		return err
	}
	return errors.Join(err, t.detach(tid, s.signal))
}

func (t *Tracer) searching() bool { return t.state == Arming || t.state == Armed }

func (t *Tracer) interpret(tid int, status syscall.WaitStatus) (stop, error) {
	signal := status.StopSignal()
	switch event := int(status >> 16); {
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
	if tid := int(child); t.threads[tid] == nil && unix.PtraceInterrupt(tid) == nil {
		t.threads[tid] = &thread{}
	}
	return nil
}

func (t *Tracer) atSyscall(tid int) error {
	if !t.searching() {
		return nil
	}
	var regs unix.PtraceRegs
	if err := unix.PtraceGetRegs(tid, &regs); err != nil {
		return fmt.Errorf("read registers: %w", err)
	}
	if t.mapped {
		t.threads[tid].atSyscall(tid, &regs, t.plan)
	} else if regs.Orig_rax == unix.SYS_MMAP && regs.Rdx&unix.PROT_EXEC != 0 {
		return t.locate()
	}
	return nil
}

func (t *Tracer) atBreakpoint(tid int) error {
	if !t.searching() {
		return nil
	}
	var regs unix.PtraceRegs
	if err := unix.PtraceGetRegs(tid, &regs); err != nil {
		return fmt.Errorf("read registers: %w", err)
	}
	return t.threads[tid].atBreakpoint(tid, &regs, t.plan, t.bias)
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
	if th := t.threads[tid]; th == nil {
		return nil // The held thread was killed.
	} else if err := th.breakpoints.set(tid, nil); err != nil {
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
