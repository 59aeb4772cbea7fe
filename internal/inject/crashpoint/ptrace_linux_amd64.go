package crashpoint

import (
	"encoding/binary"
	"fmt"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	traceOptions = unix.PTRACE_O_TRACECLONE | unix.PTRACE_O_TRACEEXEC | unix.PTRACE_O_TRACESYSGOOD | unix.PTRACE_O_EXITKILL
	syscallStop  = syscall.SIGTRAP | 0x80 // the stop signal under PTRACE_O_TRACESYSGOOD

	debugRegisters = 848 // offsetof(struct user, u_debugreg)
	debugControl   = 7   // DR7

	trapHardwareBreakpoint = 4 // TRAP_HWBKPT
)

func ptrace(request, tid int, addr, data uintptr) error {
	if _, _, errno := unix.Syscall6(unix.SYS_PTRACE, uintptr(request), uintptr(tid), addr, data, 0, 0); errno != 0 {
		return errno
	}
	return nil
}

// breakpoints mirrors a thread's debug registers; 0 is a free slot.
//
// Debug registers belong to one thread and change no code, so there is nothing to step over, and no other thread can
// run into a breakpoint that is being removed. The kernel does not clear them when the tracer detaches.
type breakpoints [maxBreakpoints]uint64

// set makes a stopped thread watch exactly these addresses.
func (b *breakpoints) set(tid int, addresses []uint64) error {
	var want breakpoints
	copy(want[:], addresses)
	for slot, address := range want {
		if address != 0 && address != b[slot] {
			if err := setDebugRegister(tid, slot, address); err != nil {
				return err
			}
		}
	}
	if want.control() != b.control() {
		if err := setDebugRegister(tid, debugControl, want.control()); err != nil {
			return err
		}
	}
	*b = want
	return nil
}

// control returns DR7: an enable bit for each slot in use. Leaving the type bits zero means "on execution".
func (b *breakpoints) control() uint64 {
	var bits uint64
	for slot, address := range b {
		if address != 0 {
			bits |= 1 << (2 * slot)
		}
	}
	return bits
}

func setDebugRegister(tid, register int, value uint64) error {
	if err := ptrace(unix.PTRACE_POKEUSR, tid, uintptr(debugRegisters+8*register), uintptr(value)); err != nil {
		return fmt.Errorf("set debug register %d: %w", register, err)
	}
	return nil
}

func isBreakpoint(info *unix.Siginfo) bool {
	return info.Signo == int32(syscall.SIGTRAP) && info.Code == trapHardwareBreakpoint
}

// stoppedAtBreakpoint tells our SIGTRAP from one that is meant for the server.
func stoppedAtBreakpoint(tid int) (bool, error) {
	var info unix.Siginfo
	_, _, errno := unix.Syscall6(unix.SYS_PTRACE, unix.PTRACE_GETSIGINFO, uintptr(tid), 0, uintptr(unsafe.Pointer(&info)), 0, 0)
	if errno != 0 {
		return false, fmt.Errorf("read a signal: %w", errno)
	}
	return isBreakpoint(&info), nil
}

// breakpointPending reports whether a breakpoint's SIGTRAP is still queued for a thread that stopped for another reason.
func breakpointPending(tid int) (bool, error) {
	query := struct { // struct ptrace_peeksiginfo_args
		offset uint64
		flags  uint32
		count  int32
	}{count: 1}
	for ; ; query.offset++ {
		var info unix.Siginfo
		n, _, errno := unix.Syscall6(unix.SYS_PTRACE, unix.PTRACE_PEEKSIGINFO, uintptr(tid),
			uintptr(unsafe.Pointer(&query)), uintptr(unsafe.Pointer(&info)), 0, 0)
		switch {
		case errno != 0:
			return false, fmt.Errorf("read queued signals: %w", errno)
		case n == 0:
			return false, nil
		case isBreakpoint(&info):
			return true, nil
		}
	}
}

// returnFrame returns where a thread that is at a function's first instruction will be once the function returns.
func returnFrame(tid int, regs *unix.PtraceRegs) (frame, error) {
	var word [8]byte
	if _, err := unix.PtracePeekData(tid, uintptr(regs.Rsp), word[:]); err != nil {
		return frame{}, fmt.Errorf("read a return address: %w", err)
	}
	return frame{pc: binary.LittleEndian.Uint64(word[:]), sp: regs.Rsp + 8}, nil
}

func readRegisters(tid int) (*unix.PtraceRegs, error) {
	var regs unix.PtraceRegs
	if err := unix.PtraceGetRegs(tid, &regs); err != nil {
		return nil, fmt.Errorf("read registers: %w", err)
	}
	return &regs, nil
}
