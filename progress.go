package xachaos

import "github.com/xachaos/xachaos/internal/run/runner"

// Progress is told how a run is going. Its methods may be called from several goroutines at once.
type Progress interface {
	// Note gets a line that is worth keeping, such as the start of the servers or a finding.
	Note(line string)
	// Status gets a line that replaces the last status.
	Status(line string)
}

func observerFor(progress Progress) runner.Observer {
	if progress == nil {
		return runner.Silent{}
	}
	return progress
}
