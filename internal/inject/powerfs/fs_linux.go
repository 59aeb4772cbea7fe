package powerfs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

var errClosed = errors.New("the filesystem is unmounted")

// An FS is a mounted filesystem. Its methods are safe for concurrent use.
type FS struct {
	mountpoint string
	janitor    *janitor
	failures   failures
	unmounted  chan struct{}

	mu      sync.Mutex // held for the whole of each operation, except while a slow sync waits
	disk    *disk      // nil once unmounted
	handles map[*handle]struct{}
}

// Mount serves the directory backing at the directory mountpoint, which it creates if need be. What backing holds now
// counts as synced. Until Close, backing may be read but must be changed only through the mount.
//
// The mount goes away when this process does, however that happens.
func Mount(backing, mountpoint string) (*FS, error) {
	f, err := mount(backing, mountpoint)
	if err != nil {
		return nil, fmt.Errorf("mount the power-loss filesystem on %s: %w", mountpoint, err)
	}
	return f, nil
}

func mount(backing, mountpoint string) (_ *FS, err error) {
	if err := checkHost(); err != nil {
		return nil, err
	}
	backing, err = realPath(backing)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(mountpoint, 0o750); err != nil {
		return nil, err
	}
	mountpoint, err = realPath(mountpoint)
	if err != nil {
		return nil, err
	}
	if within(backing, mountpoint) || within(mountpoint, backing) {
		return nil, fmt.Errorf("it overlaps the backing directory %s", backing)
	}
	if _, mounted := findMount(mountpoint, os.Getpid()); mounted {
		return nil, errors.New("it is mounted already")
	}

	f := &FS{mountpoint: mountpoint, unmounted: make(chan struct{}), handles: map[*handle]struct{}{}}
	f.disk, err = openDisk(backing)
	if err != nil {
		return nil, err
	}
	f.janitor, err = startJanitor(mountpoint)
	if err != nil {
		f.disk.close()
		return nil, err
	}
	if err := serve(mountpoint, &node{fsys: f, entry: f.disk.root}); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

// within reports whether path is dir or lies below it.
func within(path, dir string) bool {
	return strings.HasPrefix(path+"/", strings.TrimSuffix(dir, "/")+"/")
}

// Available mounts and unmounts a scratch filesystem. Its error says how to get what the host lacks.
func Available() error {
	backing, err := os.MkdirTemp("", "xachaos-fuse-")
	if err != nil {
		return fmt.Errorf("probe for FUSE: %w", err)
	}
	mountpoint := backing + ".mnt"
	defer func() {
		_ = os.Remove(mountpoint)
		_ = os.Remove(backing)
	}()

	f, err := mount(backing, mountpoint)
	if err != nil {
		return err
	}
	return f.Close()
}

// Close unmounts the filesystem and leaves the current content, synced or not, in the backing directory. A process
// that still uses the mount gets errors. Close may be called more than once.
func (f *FS) Close() error {
	f.mu.Lock()
	d := f.disk
	f.disk = nil
	f.mu.Unlock()
	if d == nil {
		return nil
	}

	close(f.unmounted)
	d.close()
	if err := detach(f.mountpoint, os.Getpid()); err != nil {
		return fmt.Errorf("unmount %s: %w", f.mountpoint, err) // the janitor stays, to try again at exit
	}
	f.janitor.dismiss()
	return nil
}

// Settle counts everything as synced, as the kernel's background writeback would within half a minute.
func (f *FS) Settle() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.disk == nil {
		return errClosed
	}
	f.disk.settle()
	return nil
}

// PowerLoss drops what is unsynced, and counts what remains as synced. Call it once the server is dead. A file that
// is still open gives ESTALE from then on. After an error the content is undefined.
func (f *FS) PowerLoss(loss Loss) (Dropped, error) {
	f.mu.Lock()
	if f.disk == nil {
		f.mu.Unlock()
		return Dropped{}, errClosed
	}
	dropped, err := f.disk.losePower(loss)
	stale := f.handles
	f.handles = map[*handle]struct{}{}
	f.mu.Unlock()

	// The kernel caches no names, attributes or reads. That leaves the pages of files that are open and privately
	// mapped. Dropping them can wait on a request, so the lock is not held.
	for h := range stale {
		_ = h.node.NotifyContent(0, 0)
	}
	if err != nil {
		return dropped, fmt.Errorf("drop unsynced data under %s: %w", f.mountpoint, err)
	}
	return dropped, nil
}
