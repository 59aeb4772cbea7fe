//go:build !linux

package provision

import "os/exec"

// confine leaves the default: cancellation kills the command itself.
func confine(*exec.Cmd) {}
