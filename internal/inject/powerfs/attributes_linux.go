package powerfs

import (
	"context"
	"errors"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

func (n *node) Getattr(_ context.Context, _ fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	return n.do(func(d *disk) error {
		var stat syscall.Stat_t
		err := d.stat(n.entry, &stat)
		out.FromStat(&stat)
		return err
	})
}

// stat prefers an open descriptor, which works even once the file has been removed.
func (d *disk) stat(e *entry, stat *syscall.Stat_t) error {
	if e.file != nil {
		return syscall.Fstat(int(e.file.fd.Fd()), stat)
	}
	path, err := d.path(e)
	if err != nil {
		return err
	}
	return syscall.Lstat(path, stat)
}

func (n *node) Setattr(ctx context.Context, h fs.FileHandle, in *fuse.SetAttrIn, out *fuse.AttrOut) syscall.Errno {
	errno := n.do(func(d *disk) error {
		if size, ok := in.GetSize(); ok {
			f, err := d.acquire(n.entry)
			if err != nil {
				return err
			}
			defer f.release()
			if err := f.resize(int64(size)); err != nil {
				return err
			}
		}
		if path, err := d.path(n.entry); err == nil { // the attributes of a removed file matter to nobody
			return setAttributes(path, in)
		}
		return nil
	})
	if errno != 0 {
		return errno
	}
	return n.Getattr(ctx, h, out)
}

func setAttributes(path string, in *fuse.SetAttrIn) error {
	var errs []error
	uid, newUID := in.GetUID()
	gid, newGID := in.GetGID()
	if newUID || newGID {
		errs = append(errs, syscall.Lchown(path, int(int32(uid)), int(int32(gid)))) // -1 if unset
	}
	if mode, ok := in.GetMode(); ok {
		errs = append(errs, syscall.Chmod(path, mode))
	}

	accessed := unix.Timespec{Nsec: unix.UTIME_OMIT}
	if at, ok := in.GetATime(); ok {
		accessed = unix.NsecToTimespec(at.UnixNano())
	}
	modified := unix.Timespec{Nsec: unix.UTIME_OMIT}
	if at, ok := in.GetMTime(); ok {
		modified = unix.NsecToTimespec(at.UnixNano())
	}
	times := []unix.Timespec{accessed, modified}
	errs = append(errs, unix.UtimesNanoAt(unix.AT_FDCWD, path, times, unix.AT_SYMLINK_NOFOLLOW))
	return errors.Join(errs...)
}

func (n *node) Statfs(_ context.Context, out *fuse.StatfsOut) syscall.Errno {
	return n.do(func(d *disk) error {
		var stat syscall.Statfs_t
		err := syscall.Statfs(d.dir, &stat)
		out.FromStatfsT(&stat)
		return err
	})
}

// setAccess gives a new entry its owner, and its mode whatever this process's umask. mode includes the file type.
func setAccess(path string, mode, uid, gid uint32) error {
	if isRoot() {
		if err := syscall.Lchown(path, int(uid), int(gid)); err != nil {
			return err
		}
	}
	if mode&syscall.S_IFMT == syscall.S_IFLNK {
		return nil
	}
	return syscall.Chmod(path, mode&0o7777)
}
