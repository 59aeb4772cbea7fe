//go:build linux && amd64

//nolint:thelper // These are subtests, and a failure should name their own lines.
package supervisor_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func testKillWhileHeldThenInRecovery(t *testing.T, s *server) {
	const id = 3000
	local := scripts[len(scripts)-1]
	conn := local.begin(t, s, id)
	hold := s.arm(t, "local.after-binlog-sync")
	answer := send(t, conn, local.last)
	awaitHeld(t, hold, answer)
	must(t, s.Signal(syscall.SIGKILL))
	must(t, hold.Release(deadline(t)))
	if _, err := s.Arm(deadline(t), parse(t, "local.before-engine")); err != nil && !errors.Is(err, os.ErrProcessDone) {
		t.Errorf("arming a dying server: %v", err)
	}
	if err := <-answer; err == nil {
		t.Error("COMMIT was acknowledged by a killed server")
	}

	for _, place := range []string{"recovery.before-engine", "recovery.after-engine"} {
		s.kill(t)
		trap := parse(t, place)
		s.launch(t, &trap)
		await(t, place, s.StartHold().Reached())
	}
	must(t, s.StartHold().Release(deadline(t)))
	s.awaitReady(t)
	if got := s.engineState(t, id); got != committed {
		t.Errorf("after recovery a logged commit is %s", got)
	}
}

// This is MySQL bug 109434: recovery reads only the last binlog, and so misses the XA COMMIT.
func testRotationWhileHeldLosesCommit(t *testing.T, s *server) {
	const id = 3001
	conn := s.session(t)
	for _, statement := range preparedBranch {
		execute(t, conn, fill(statement, id))
	}
	hold := s.arm(t, "commit.after-binlog-sync")
	awaitHeld(t, hold, send(t, conn, fill("XA COMMIT 'x?'", id)))
	execute(t, s.session(t), "FLUSH BINARY LOGS")
	s.kill(t)
	s.launch(t, nil)
	s.awaitReady(t)
	if got := s.engineState(t, id); got != prepared {
		t.Fatalf("after recovery the branch is %s, want it still prepared", got)
	}
	execute(t, s.session(t), fill("XA COMMIT 'x?'", id))
}

func testPauseWhileArmedAndHeld(t *testing.T, s *server) {
	pause := func() {
		must(t, s.Signal(syscall.SIGSTOP))
		eventually(t, "every thread to stop", func() bool { return allThreads(s.PID(), "State", "t", "T") })
	}
	local := scripts[len(scripts)-1]

	conn := local.begin(t, s, 3002)
	pause()
	hold := s.arm(t, "local.before-engine")
	answer := send(t, conn, local.last)
	must(t, s.Signal(syscall.SIGCONT))
	awaitHeld(t, hold, answer)
	pause()
	must(t, hold.Release(deadline(t)))
	eventually(t, "the released thread to join the pause", func() bool { return allThreads(s.PID(), "State", "T") })
	must(t, s.Signal(syscall.SIGCONT))
	must(t, <-answer)

	conn = local.begin(t, s, 3003)
	hold = s.arm(t, "local.before-engine")
	pause()
	must(t, s.Signal(syscall.SIGCONT))
	answer = send(t, conn, local.last)
	awaitHeld(t, hold, answer)
	must(t, hold.Release(deadline(t)))
	must(t, <-answer)
}

// allThreads reports whether a field in each thread's status starts with one of the values.
func allThreads(pid int, field string, values ...string) bool {
	files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	for _, file := range files {
		status, err := os.ReadFile(file)
		matches := err != nil // The thread has exited.
		for _, value := range values {
			matches = matches || strings.Contains(string(status), "\n"+field+":\t"+value)
		}
		if !matches {
			return false
		}
	}
	return len(files) > 0
}
