// Package memdir makes directories in memory, for files that need not outlive their process.
package memdir

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

const (
	// root is where Linux keeps a tmpfs that every user may write to.
	root     = "/dev/shm"
	prefix   = "xachaos-"
	lockFile = "lock"
	// offSwitch is the environment variable that keeps all files on disk.
	offSwitch = "XACHAOS_NO_TMPFS"
)

// Dir is a directory in memory. If its process is killed, the next Make removes it.
type Dir struct {
	Path string
	lock *flock.Flock
}

// Make returns a new private directory, provided that twice as many bytes as it needs are to be had.
func Make(room uint64) (*Dir, error) {
	if os.Getenv(offSwitch) != "" {
		return nil, errors.New(offSwitch + " is set")
	}
	removeAbandoned()
	if free := freeBytes(); free < 2*room {
		return nil, fmt.Errorf("%s has room for only %d MiB", root, free>>20)
	}

	path, err := os.MkdirTemp(root, prefix)
	if err != nil {
		return nil, err
	}
	d := &Dir{Path: path, lock: flock.New(filepath.Join(path, lockFile))}
	if err := d.lock.Lock(); err != nil {
		return nil, errors.Join(err, d.Remove())
	}
	return d, nil
}

// Remove deletes the directory with all that it holds.
func (d *Dir) Remove() error { return errors.Join(os.RemoveAll(d.Path), d.lock.Close()) }

// removeAbandoned deletes this user's directories whose process is gone.
func removeAbandoned() {
	// A directory is not locked in the moment of its making.
	const youngest = 10 * time.Second
	locks, _ := filepath.Glob(filepath.Join(root, prefix+"*", lockFile)) // the pattern is valid
	for _, path := range locks {
		info, err := os.Lstat(path)
		if err != nil || time.Since(info.ModTime()) < youngest || !isOwn(filepath.Dir(path)) {
			continue
		}
		d := &Dir{Path: filepath.Dir(path), lock: flock.New(path)}
		if free, _ := d.lock.TryLock(); free {
			_ = d.Remove() // the next Make tries again
		}
	}
}

func isOwn(path string) bool {
	info, err := os.Lstat(path)
	if err != nil || !info.IsDir() {
		return false
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Getuid()
}

// freeBytes is the least of what the filesystem, the machine and a container's limit leave.
func freeBytes() uint64 {
	var stat syscall.Statfs_t
	if err := syscall.Statfs(root, &stat); err != nil {
		return 0
	}
	free := stat.Bavail * uint64(stat.Bsize)

	available, _ := numberAfter("/proc/meminfo", "MemAvailable:") // in KiB; without it, there is no room
	free = min(free, available<<10)
	if limit, limited := numberAfter("/sys/fs/cgroup/memory.max", ""); limited {
		used, _ := numberAfter("/sys/fs/cgroup/memory.stat", "anon ")
		shared, _ := numberAfter("/sys/fs/cgroup/memory.stat", "\nshmem ")
		free = min(free, limit-min(limit, used+shared))
	}
	return free
}

// numberAfter reads the number that follows a label in a file.
func numberAfter(path, label string) (uint64, bool) {
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, false
	}
	_, rest, _ := strings.Cut(string(text), label)
	fields := strings.Fields(rest)
	if len(fields) == 0 {
		return 0, false
	}
	number, err := strconv.ParseUint(fields[0], 10, 64)
	return number, err == nil
}
