package crashpoint

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"golang.org/x/sys/unix"
)

var logNames = map[Log]*regexp.Regexp{
	Binlog: regexp.MustCompile(`^binlog\.\d{6,}$`),
	Redo:   regexp.MustCompile(`^(ib_logfile|#ib_redo)\d+$`),
}

var ioCalls = map[uint64]IO{
	unix.SYS_WRITE:     Write,
	unix.SYS_WRITEV:    Write,
	unix.SYS_PWRITE64:  Write,
	unix.SYS_PWRITEV:   Write,
	unix.SYS_PWRITEV2:  Write,
	unix.SYS_FSYNC:     Sync,
	unix.SYS_FDATASYNC: Sync,
}

// makesCall reports whether a thread in a system-call stop is entering or leaving the call that the step names.
func makesCall(tid int, regs *unix.PtraceRegs, step Step) bool {
	if ioCalls[regs.Orig_rax] != step.IO {
		return false
	}

	// On entry the kernel presets the result to ENOSYS, which none of these calls returns.
	result := int64(regs.Rax)
	leaving := result != -int64(unix.ENOSYS)
	failed := leaving && result < 0
	if leaving != step.After || failed {
		return false
	}

	fd := int32(regs.Rdi) // the first argument of each of these calls
	return isLogFile(tid, fd, step.Log)
}

// isLogFile reports whether a thread's descriptor is open on a file of the log.
func isLogFile(tid int, fd int32, log Log) bool {
	pattern, known := logNames[log]
	if !known {
		return false
	}
	path, err := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", tid, fd))
	return err == nil && pattern.MatchString(filepath.Base(path))
}
