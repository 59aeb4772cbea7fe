package crashpoint

import (
	"slices"

	"golang.org/x/sys/unix"
)

// A frame is where a call returns to. The zero frame is no call.
type frame struct {
	pc uint64 // the return address
	sp uint64 // the stack pointer after the return
}

func (f frame) active() bool { return f != frame{} }

// returnedTo checks the stack too, because a recursive call returns to the same address.
func (f frame) returnedTo(regs *unix.PtraceRegs) bool { return regs.Rip == f.pc && regs.Rsp >= f.sp }

// progress is how far one thread has come along a plan.
type progress struct {
	scope frame // the call of the plan's Within function, while the thread is inside it
	step  int   // the next step to take
	call  frame // the call whose return the next step waits for
}

// outside reports whether the thread has yet to enter the plan's Within function.
func (p *progress) outside(plan *plan) bool { return len(plan.within) > 0 && !p.scope.active() }

// arrived reports whether the thread has taken every step, and so is at the place.
func (p *progress) arrived(plan *plan) bool { return p.step == len(plan.steps) }

// startOver forgets the steps that the thread has taken, and the call of Within that it took them in.
func (p *progress) startOver() { *p = progress{} }

// watch returns the addresses at which the thread must stop next, and whether it must stop at system calls.
func (p *progress) watch(plan *plan, bias uint64) (addresses []uint64, syscalls bool) {
	if p.outside(plan) {
		return appendRelocated(nil, plan.within, bias), false
	}

	if p.scope.active() {
		addresses = append(addresses, p.scope.pc)
	}
	addresses = appendRelocated(addresses, plan.unless, bias)
	if p.call.active() {
		return append(addresses, p.call.pc), false
	}
	step := plan.steps[p.step]
	return appendRelocated(addresses, step.entries, bias), step.isSyscall()
}

// appendRelocated appends where linked addresses are in the running process.
func appendRelocated(addresses, linked []uint64, bias uint64) []uint64 {
	for _, address := range linked {
		addresses = append(addresses, address+bias)
	}
	return addresses
}

// atBreakpoint moves the thread on, now that it has stopped at one of the addresses from watch. If that is a
// function's entry, readFrame says where the call returns to.
func (p *progress) atBreakpoint(regs *unix.PtraceRegs, plan *plan, bias uint64, readFrame func() (frame, error)) (err error) {
	linked := regs.Rip - bias
	if p.outside(plan) {
		if slices.Contains(plan.within, linked) {
			p.scope, err = readFrame()
		}
		return err
	}

	step := plan.steps[p.step]
	scopeEnded := p.scope.returnedTo(regs)
	entersStep := !p.call.active() && slices.Contains(step.entries, linked)
	switch {
	case p.call.returnedTo(regs):
		p.call = frame{}
		p.step++
	case step.isScopeEnd() && scopeEnded:
		p.step++
	case entersStep && step.After:
		p.call, err = readFrame()
	case entersStep:
		p.step++
	}

	// After a tail call a step and the scope end at the same address, and the step counts.
	if p.arrived(plan) {
		return err
	}
	if scopeEnded || slices.Contains(plan.unless, linked) {
		p.startOver()
	}
	return err
}

// atSyscall moves the thread on if the system call that it is entering or leaving is its next step.
func (p *progress) atSyscall(tid int, regs *unix.PtraceRegs, plan *plan) {
	step := plan.steps[p.step]
	if p.outside(plan) || !step.isSyscall() {
		return
	}
	if makesCall(tid, regs, step.Step) {
		p.step++
	}
}
