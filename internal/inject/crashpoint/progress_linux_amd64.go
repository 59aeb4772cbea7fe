package crashpoint

import (
	"slices"

	"golang.org/x/sys/unix"
)

// A frame is where a call returns to. The zero frame is no call.
type frame struct{ pc, sp uint64 }

// returnedTo checks the stack too, because a recursive call returns to the same address.
func (f frame) returnedTo(regs *unix.PtraceRegs) bool { return regs.Rip == f.pc && regs.Rsp >= f.sp }

// progress is how far one thread has come along a plan.
type progress struct {
	scope frame // the call of the plan's Within function, while the thread is inside it
	step  int   // the next step to take
	call  frame // the call whose return the next step waits for
}

func (p *progress) outside(plan *plan) bool { return len(plan.within) > 0 && p.scope == frame{} }

func (p *progress) arrived(plan *plan) bool { return p.step == len(plan.steps) }

// watch returns the addresses at which the thread must stop next, and whether it must stop at system calls.
func (p *progress) watch(plan *plan, bias uint64) (addresses []uint64, syscalls bool) {
	relocate := func(linked []uint64) {
		for _, address := range linked {
			addresses = append(addresses, address+bias)
		}
	}
	if p.outside(plan) {
		relocate(plan.within)
		return addresses, false
	}
	if p.scope != (frame{}) {
		addresses = append(addresses, p.scope.pc)
	}
	relocate(plan.unless)
	if p.call != (frame{}) {
		return append(addresses, p.call.pc), false
	}
	step := plan.steps[p.step]
	relocate(step.entries)
	return addresses, step.IO != ""
}

func (p *progress) atBreakpoint(tid int, regs *unix.PtraceRegs, plan *plan, bias uint64) (err error) {
	linked := regs.Rip - bias
	if p.outside(plan) {
		if slices.Contains(plan.within, linked) {
			p.scope, err = returnFrame(tid, regs)
		}
		return err
	}
	switch step := plan.steps[p.step]; {
	case p.call.returnedTo(regs):
		p.call = frame{}
		p.step++
	case len(step.entries) == 0 && step.IO == "" && p.scope.returnedTo(regs):
		p.step++
	case p.call == frame{} && slices.Contains(step.entries, linked):
		if step.After {
			p.call, err = returnFrame(tid, regs)
		} else {
			p.step++
		}
	}
	// After a tail call a step and the scope end at the same address, and the step counts.
	if !p.arrived(plan) && (p.scope.returnedTo(regs) || slices.Contains(plan.unless, linked)) {
		*p = progress{}
	}
	return err
}

func (p *progress) atSyscall(tid int, regs *unix.PtraceRegs, plan *plan) {
	if step := plan.steps[p.step]; !p.outside(plan) && step.IO != "" && makesCall(tid, regs, step.Step) {
		p.step++
	}
}
