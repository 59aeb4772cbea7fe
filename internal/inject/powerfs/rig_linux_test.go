package powerfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"
)

const patience = 60 * time.Second

var available = sync.OnceValue(Available)

func needFUSE(t *testing.T) {
	t.Helper()
	if err := available(); err != nil {
		unavailable(t, err)
	}
}

func unavailable(t *testing.T, reason error) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// A rig is a mount for one test.
type rig struct {
	*FS
	backing string
}

func newRig(t *testing.T, files tree) *rig {
	t.Helper()
	backing := t.TempDir()
	for name, content := range files {
		must(t, os.WriteFile(filepath.Join(backing, name), content, 0o600))
	}
	return mountRig(t, backing)
}

func mountRig(t *testing.T, backing string) *rig {
	t.Helper()
	needFUSE(t)
	f, err := Mount(backing, filepath.Join(t.TempDir(), "mount point"))
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	return &rig{f, backing}
}

func (r *rig) path(name string) string { return filepath.Join(r.mountpoint, name) }

func (r *rig) open(t *testing.T, name string, flags int) *os.File {
	t.Helper()
	f, err := os.OpenFile(r.path(name), os.O_RDWR|flags, 0o600)
	must(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func (r *rig) syncPath(name string) error {
	f, err := os.Open(r.path(name))
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// wantAfterLoss drops everything unsynced.
func (r *rig) wantAfterLoss(t *testing.T, want tree) Dropped {
	t.Helper()
	dropped, err := r.PowerLoss(Loss{})
	must(t, err)
	if got := readTree(t, r.mountpoint); !got.equal(want) {
		t.Fatalf("after the loss the mount holds\n%s\nwant\n%s", got, want)
	}
	return dropped
}

// fataler is what testing.T and rapid.T share.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func wantErrno(t fataler, err error, want syscall.Errno) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func write(t *testing.T, f *os.File, data []byte, offset int64) {
	t.Helper()
	_, err := f.WriteAt(data, offset)
	must(t, err)
}

func readTree(t fataler, dir string) tree {
	t.Helper()
	found, root := tree{}, os.DirFS(dir)
	must(t, fs.WalkDir(root, ".", func(path string, item fs.DirEntry, err error) error {
		switch {
		case err != nil || path == ".":
		case item.IsDir():
			found[path+"/"] = nil
		default:
			found[path], err = fs.ReadFile(root, path)
		}
		return err
	}))
	return found
}

func receive[T any](t *testing.T, what string, from <-chan T) T {
	t.Helper()
	select {
	case v := <-from:
		return v
	case <-time.After(patience):
		t.Fatalf("timed out waiting for %s", what)
		panic("unreachable")
	}
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}
