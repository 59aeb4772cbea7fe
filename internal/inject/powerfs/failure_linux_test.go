package powerfs

import (
	"os"
	"os/exec"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func only(path string) func(string) bool { return func(other string) bool { return other == path } }

func wantHits(t *testing.T, failing *Failing, want int) {
	t.Helper()
	receive(t, "the first hit", failing.Hit())
	if got := failing.Hits(); got != want {
		t.Errorf("%d hits, want %d", got, want)
	}
}

func TestNoSpace(t *testing.T) {
	r := newRig(t, tree{"log": []byte("old")})
	must(t, os.Mkdir(r.path("dir"), 0o700))
	log, other := r.open(t, "log", 0), r.open(t, "other", os.O_CREATE)
	must(t, os.Rename(r.path("log"), r.path("dir/log")))
	failing := r.Fail(Failure{Files: only("dir/log"), Mode: NoSpace})

	_, err := log.WriteAt([]byte("new"), 0)
	wantErrno(t, err, unix.ENOSPC)
	wantErrno(t, unix.Fallocate(int(log.Fd()), 0, 0, blockSize), unix.ENOSPC)
	write(t, other, []byte("fine"), 0)
	wantHits(t, failing, 2)

	failing.Stop()
	write(t, log, []byte("er"), 3)
	must(t, log.Sync())
	r.wantAfterLoss(t, tree{"dir/": nil, "dir/log": []byte("older"), "other": nil})
}

func TestSyncError(t *testing.T) {
	r := newRig(t, tree{"lost": nil, "retried": nil})
	retried := r.open(t, "retried", 0)
	failing := r.Fail(Failure{Mode: SyncError})

	_, err := r.open(t, "lost", unix.O_DSYNC).WriteString("new")
	wantErrno(t, err, unix.EIO)
	write(t, retried, []byte("new"), 0)
	wantErrno(t, retried.Sync(), unix.EIO)
	wantErrno(t, r.syncPath("."), unix.EIO)
	wantHits(t, failing, 3)

	failing.Stop()
	must(t, retried.Sync())
	r.wantAfterLoss(t, tree{"lost": nil, "retried": []byte("new")})
}

func TestSlowSync(t *testing.T) {
	const delay = 50 * time.Millisecond
	r := newRig(t, tree{"log": nil})
	log := r.open(t, "log", 0)
	write(t, log, []byte("new"), 0)
	failing := r.Fail(Failure{Mode: SlowSync, Delay: delay})
	start := time.Now()
	must(t, log.Sync())
	if took := time.Since(start); took < delay {
		t.Errorf("the sync took %v", took)
	}
	wantHits(t, failing, 1)
	r.wantAfterLoss(t, tree{"log": []byte("new")})
}

func TestStopReleasesSlowSync(t *testing.T) {
	r := newRig(t, tree{"log": nil})
	failing := r.Fail(Failure{Mode: SlowSync, Delay: time.Hour})
	synced := make(chan error, 1)
	go func() { synced <- r.syncPath("log") }()
	wantHits(t, failing, 1)
	failing.Stop()
	must(t, receive(t, "the sync", synced))
}

func TestKillDuringSlowSync(t *testing.T) {
	r := newRig(t, tree{"log": nil})
	write(t, r.open(t, "log", 0), []byte("new"), 0)
	failing := r.Fail(Failure{Mode: SlowSync, Delay: time.Hour})
	cmd := exec.Command("sync", r.path("log"))
	exited := start(t, cmd)
	wantHits(t, failing, 1)

	must(t, cmd.Process.Kill())
	receive(t, "the killed process to exit", exited)
	r.wantAfterLoss(t, tree{"log": nil})
}
