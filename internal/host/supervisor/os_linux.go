package supervisor

import "syscall"

// waitThreads makes wait4 report traced threads as well as children.
const waitThreads = syscall.WALL

func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// executable names this program even if its file has been replaced during a long run.
func executable() (string, error) { return "/proc/self/exe", nil }
