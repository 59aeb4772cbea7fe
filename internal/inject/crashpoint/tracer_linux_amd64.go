package crashpoint

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Tracer arms traps in one child process, one at a time. It is attached only while a trap is armed.
//
// Its owner calls wait4 with __WALL, passes each result to Observe, and watches State. Every call must come from the
// same locked OS thread.
type Tracer struct {
	pid    int
	binary string
	image  *image // loaded by the first Arm

	state   State
	err     error
	plan    *plan
	toSkip  int  // arrivals that must still pass before one is held
	mapped  bool // whether the binary's code is in memory, and so bias is known
	bias    uint64
	threads map[int]*thread // every thread that is attached
	held    int             // in state Holding, the thread at the place
}

type thread struct {
	progress
	breakpoints breakpoints
	watching    bool // it has stopped at least once since it was attached
}

// NewTracer returns an idle tracer for the process pid, whose symbols are in the ELF file binary.
func NewTracer(pid int, binary string) *Tracer {
	return &Tracer{pid: pid, binary: binary, threads: map[int]*thread{}}
}

// State says how far the tracer has got.
func (t *Tracer) State() State { return t.state }

// Err returns the failure that made the tracer give up its last trap, if any.
func (t *Tracer) Err() error { return t.err }

// Arm begins to set a trap. If it returns nil, the state moves on to Armed, or back to Idle with Err set.
func (t *Tracer) Arm(trap Trap) error {
	if t.state != Idle {
		return errors.New("another crash point is still armed")
	}
	t.err = nil
	if err := t.choosePlan(trap); err != nil {
		return err
	}

	if err := t.attach(t.pid); err != nil {
		if exiting(t.pid) {
			return os.ErrProcessDone
		}
		return fmt.Errorf("%w: ptrace: %w (is a debugger attached, or ptrace denied by seccomp or kernel.yama.ptrace_scope?)",
			ErrUnsupported, err)
	}
	t.state = Arming
	t.mapped = false

	t.giveUpOn(t.locate())
	if t.err == nil && t.runsAnotherBinary() {
		t.err = fmt.Errorf("the server does not run %s: was the file replaced?", t.binary)
		t.Release()
	}
	t.advance()
	return nil
}

// choosePlan resolves the trap against the server's binary.
func (t *Tracer) choosePlan(trap Trap) error {
	if t.image == nil {
		img, err := loadImage(t.binary)
		if err != nil {
			return err
		}
		t.image = img
	}
	plan, err := t.image.plan(trap)
	if err != nil {
		return err
	}
	t.plan = plan
	t.toSkip = trap.Skip
	return nil
}

// runsAnotherBinary reports whether the binary's code is not in memory and never will be: a process with several
// threads is past its loader.
func (t *Tracer) runsAnotherBinary() bool {
	if t.mapped {
		return false
	}
	tids, _ := listThreads(t.pid)
	return len(tids) > 1 && !exiting(t.pid)
}

// Release begins to let the held thread go and to detach from all others. The state moves on to Idle.
func (t *Tracer) Release() {
	switch t.state {
	case Idle, Releasing:
		return
	case Holding:
		t.state = Releasing
		t.giveUpOn(t.detach(t.held, 0))
	case Arming, Armed:
		t.state = Releasing
		t.interruptAll()
	}
	t.advance()
}

// Observe takes a result of wait4 for any thread or child of the caller, and lets that thread go on if it should.
func (t *Tracer) Observe(tid int, status syscall.WaitStatus) {
	if status.Stopped() {
		if t.threads[tid] == nil {
			t.threads[tid] = &thread{} // A new thread may report before the thread that created it does.
		}
		t.giveUpOn(t.stopped(tid, status))
	} else {
		delete(t.threads, tid)
	}
	t.advance()
}

// giveUpOn gives up the trap on any error but a thread's sudden death, of which wait4 will tell. The first error is kept.
func (t *Tracer) giveUpOn(err error) {
	if err == nil || errors.Is(err, syscall.ESRCH) || t.err != nil {
		return
	}
	t.err = fmt.Errorf("%w: %w", ErrUnsupported, err)
	t.Release()
}

// advance ends Arming and Releasing once every thread has been dealt with.
func (t *Tracer) advance() {
	if t.state == Releasing && len(t.threads) == 0 {
		t.state = Idle
	}
	if t.state != Arming {
		return
	}
	for _, th := range t.threads {
		if !th.watching {
			return
		}
	}

	// A thread that was attached in the middle of clone leaves its child untraced, so look until no thread is new.
	tids, err := listThreads(t.pid)
	if err != nil {
		t.giveUpOn(err)
		return
	}
	known := len(t.threads)
	for _, tid := range tids {
		if t.threads[tid] == nil {
			_ = t.attach(tid) // It fails for a thread that is exiting, or that the kernel has just attached for us.
		}
	}
	if len(t.threads) == known {
		t.state = Armed
	}
}

func (t *Tracer) attach(tid int) error {
	if err := ptrace(unix.PTRACE_SEIZE, tid, 0, traceOptions); err != nil {
		return err
	}
	t.threads[tid] = &thread{}
	_ = unix.PtraceInterrupt(tid) // If the thread has just died, wait4 will tell.
	return nil
}

// interruptAll makes every thread but the held one report a stop soon.
func (t *Tracer) interruptAll() {
	for tid := range t.threads {
		if t.state == Holding && tid == t.held {
			continue
		}
		_ = unix.PtraceInterrupt(tid)
	}
}

// locate looks for the binary's code. Until it is there, threads run from one system call to the next.
func (t *Tracer) locate() (err error) {
	t.bias, t.mapped, err = loadBias(t.pid, t.image)
	return err
}
