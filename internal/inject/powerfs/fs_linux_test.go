package powerfs

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func blocks(fill string, n int) []byte { return bytes.Repeat([]byte(fill), n*blockSize) }

func TestLossIsReported(t *testing.T) {
	before := tree{"log": []byte("old"), "pages": blocks("o", 3), "doomed": []byte("kept")}
	r := newRig(t, before)
	write(t, r.open(t, "log", 0), []byte("12345"), 3)
	write(t, r.open(t, "pages", 0), []byte("n"), blockSize)
	must(t, os.Remove(r.path("doomed")))
	must(t, os.Rename(r.path("log"), r.path("log.1")))

	if got, want := r.wantAfterLoss(t, before), (Dropped{Files: 2, Bytes: 5 + blockSize, DirOps: 2}); got != want {
		t.Errorf("dropped %+v, want %+v", got, want)
	}
	if got := r.wantAfterLoss(t, before); got != (Dropped{}) {
		t.Errorf("a second loss dropped %+v", got)
	}
}

func TestPartialLossFollowsItsSeed(t *testing.T) {
	const n = 64
	r := newRig(t, nil)
	outcome := func(seed uint64) []byte {
		must(t, os.WriteFile(r.path("pages"), blocks("o", n), 0o600))
		must(t, r.Settle())
		write(t, r.open(t, "pages", 0), blocks("n", 2*n), 0)
		_, err := r.PowerLoss(Loss{Partial: true, Seed: seed})
		must(t, err)
		return readTree(t, r.mountpoint)["pages"]
	}
	first := outcome(1)
	if lost := bytes.Count(first, []byte("o")) / blockSize; lost == 0 || lost == n {
		t.Errorf("%d of %d overwritten blocks were lost", lost, n)
	}
	if size := len(first) / blockSize; size == n || size == 2*n {
		t.Errorf("%d of %d appended blocks were kept", size-n, n)
	}
	if !bytes.Equal(first, outcome(1)) || bytes.Equal(first, outcome(2)) {
		t.Error("the outcome is not a function of the seed")
	}
}

func TestLastBlockDoesNotTear(t *testing.T) {
	r := newRig(t, nil)
	seen := map[string]bool{}
	for seed := range uint64(32) {
		must(t, os.WriteFile(r.path("log"), []byte("old"), 0o600))
		must(t, r.Settle())
		write(t, r.open(t, "log", 0), []byte("newer"), 0)
		_, err := r.PowerLoss(Loss{Partial: true, Seed: seed})
		must(t, err)
		seen[string(readTree(t, r.mountpoint)["log"])] = true
	}
	if len(seen) != 2 || !seen["old"] || !seen["newer"] {
		t.Errorf("outcomes: %v", seen)
	}
}

func TestOpenFileServesNothingStale(t *testing.T) {
	r := newRig(t, tree{"pages": blocks("o", 1)})
	f := r.open(t, "pages", 0)
	write(t, f, blocks("n", 1), 0)
	_, err := f.ReadAt(make([]byte, 1), 0)
	must(t, err)
	r.wantAfterLoss(t, tree{"pages": blocks("o", 1)})

	_, err = f.ReadAt(make([]byte, 1), 0)
	wantErrno(t, err, unix.ESTALE)
	_, err = f.WriteAt([]byte("late"), 0)
	wantErrno(t, err, unix.ESTALE)
}

func TestRemovedEntriesComeBackAsTheyWere(t *testing.T) {
	r := newRig(t, nil)
	must(t, os.Mkdir(r.path("dir"), 0o710))
	must(t, os.WriteFile(r.path("dir/file"), []byte("x"), 0o400))
	must(t, os.Symlink("file", r.path("dir/link")))
	must(t, unix.Mknod(r.path("dir/socket"), unix.S_IFSOCK|0o600, 0))
	must(t, r.Settle())
	must(t, os.RemoveAll(r.path("dir")))
	_, err := r.PowerLoss(Loss{})
	must(t, err)

	for name, want := range map[string]os.FileMode{
		"dir": os.ModeDir | 0o710, "dir/link": 0o400, "dir/socket": os.ModeSocket | 0o600,
	} {
		info, err := os.Stat(r.path(name))
		must(t, err)
		if info.Mode() != want {
			t.Errorf("%s has mode %v, want %v", name, info.Mode(), want)
		}
	}
}

func TestLimitsForceWriteback(t *testing.T) {
	t.Run("pre-images", func(t *testing.T) {
		r := newRig(t, tree{"pages": blocks("o", 8)})
		r.mu.Lock()
		r.disk.preimages.limit = 4
		r.mu.Unlock()
		write(t, r.open(t, "pages", 0), blocks("n", 8), 0)
		r.wantAfterLoss(t, tree{"pages": blocks("n", 8)})
	})
	t.Run("journal", func(t *testing.T) {
		r, want := newRig(t, nil), tree{}
		for i := range maxJournal + 1 {
			name := fmt.Sprint(i, "/")
			must(t, os.Mkdir(r.path(name), 0o700))
			want[name] = nil
		}
		r.wantAfterLoss(t, want)
	})
}

func TestCloseKeepsCurrentContent(t *testing.T) {
	r := newRig(t, nil)
	write(t, r.open(t, "log", os.O_CREATE), []byte("unsynced"), 0) // and still open
	must(t, r.Close())
	if got := readTree(t, r.backing); !got.equal(tree{"log": []byte("unsynced")}) {
		t.Errorf("the backing directory holds\n%s", got)
	}
	must(t, os.Remove(r.mountpoint))
	if _, err := r.PowerLoss(Loss{}); err == nil {
		t.Error("PowerLoss succeeded after Close")
	}
}

func TestMountRefuses(t *testing.T) {
	r, dir := newRig(t, nil), t.TempDir()
	for want, paths := range map[string][2]string{
		"no such file":    {filepath.Join(dir, "missing"), dir},
		"overlaps":        {dir, filepath.Join(dir, "inside")},
		"mounted already": {dir, r.mountpoint},
	} {
		if _, err := Mount(paths[0], paths[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Mount(%q) gave %v, want %q", paths, err, want)
		}
	}
}
