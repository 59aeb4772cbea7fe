package powerfs

import (
	"slices"
	"sync"
	"time"
)

// Mode is a way for a disk to fail.
type Mode int

const (
	// NoSpace fails writes, overwrites included, and fallocate with ENOSPC. Nothing is written.
	NoSpace Mode = iota
	// SyncError fails syncs with EIO. The data stays readable and unsynced, and a later sync that succeeds saves it.
	SyncError
	// SlowSync makes each sync wait for Failure.Delay. The data is unsynced until the wait is over.
	SlowSync
)

// A Failure describes a disk error.
type Failure struct {
	// Files selects files and directories by their path below the mountpoint; nil selects all. Calls to it are
	// serialised, and it must not use the filesystem.
	Files func(relPath string) bool
	Mode  Mode
	Delay time.Duration
}

// A Failing is a failure in force. It outlasts a power loss.
type Failing struct {
	failure Failure
	set     *failures
	hit     chan struct{}
	stopped chan struct{}
	hits    int // guarded by set.mu
}

// Fail puts a failure in force until it is stopped. Where several fit one operation, the oldest applies.
func (f *FS) Fail(failure Failure) *Failing {
	failing := &Failing{
		failure: failure,
		set:     &f.failures,
		hit:     make(chan struct{}),
		stopped: make(chan struct{}),
	}
	f.failures.mu.Lock()
	defer f.failures.mu.Unlock()
	f.failures.inForce = append(f.failures.inForce, failing)
	return failing
}

// Failing reports whether a failure is in force that makes operations fail, and not only wait.
func (f *FS) Failing() bool {
	f.failures.mu.Lock()
	defer f.failures.mu.Unlock()
	return slices.ContainsFunc(f.failures.inForce, func(failing *Failing) bool { return failing.failure.Mode != SlowSync })
}

// Hit is closed when the first operation fails or begins to wait.
func (f *Failing) Hit() <-chan struct{} { return f.hit }

// Hits counts the operations that were failed or slowed.
func (f *Failing) Hits() int {
	f.set.mu.Lock()
	defer f.set.mu.Unlock()
	return f.hits
}

// Stop ends the failure, and lets syncs that it is slowing finish. It may be called more than once.
func (f *Failing) Stop() {
	f.set.mu.Lock()
	defer f.set.mu.Unlock()
	if i := slices.Index(f.set.inForce, f); i >= 0 {
		f.set.inForce = slices.Delete(f.set.inForce, i, i+1)
		close(f.stopped)
	}
}

// failures are those in force on one filesystem, oldest first.
type failures struct {
	mu      sync.Mutex
	inForce []*Failing
}

// trigger returns the failure of the given mode that applies to a path, if any, and counts the hit.
// relPath is a function so that a healthy disk does not pay for building the path.
func (s *failures) trigger(mode Mode, relPath func() string) *Failing {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.inForce {
		if f.failure.Mode != mode {
			continue
		}
		selected := f.failure.Files == nil || f.failure.Files(relPath())
		if !selected {
			continue
		}
		f.hits++
		if f.hits == 1 {
			close(f.hit)
		}
		return f
	}
	return nil
}
