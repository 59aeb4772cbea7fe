//go:build !linux

package supervisor

import (
	"os"
	"syscall"
)

const waitThreads = 0

// dieWithParent has no kernel support here. If the supervisor dies, localSupervisor.Close kills the server.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{} }

func executable() (string, error) { return os.Executable() }
