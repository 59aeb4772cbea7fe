package powerfs

import (
	"context"
	"errors"
	"os"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// A node answers the kernel's requests about one entry. This file has those about names.
type node struct {
	fs.Inode
	fsys  *FS
	entry *entry
}

// go-fuse finds these methods by type assertion, and reports success for some that it does not find.
var _ interface {
	fs.NodeLookuper
	fs.NodeReaddirer
	fs.NodeGetattrer
	fs.NodeSetattrer
	fs.NodeStatfser
	fs.NodeCreater
	fs.NodeMkdirer
	fs.NodeMknoder
	fs.NodeSymlinker
	fs.NodeReadlinker
	fs.NodeUnlinker
	fs.NodeRmdirer
	fs.NodeRenamer
	fs.NodeOpener
	fs.NodeFsyncer
} = (*node)(nil)

// do runs one request against the disk, under the filesystem's lock, and turns its error into an errno.
func (n *node) do(request func(d *disk) error) syscall.Errno {
	n.fsys.mu.Lock()
	defer n.fsys.mu.Unlock()
	d := n.fsys.disk
	if d == nil || d.stale(n.entry) {
		return syscall.ESTALE
	}

	err := request(d)
	d.enforceLimits()
	if err == nil {
		return 0
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return syscall.EIO
}

func (n *node) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (child *fs.Inode, errno syscall.Errno) {
	errno = n.do(func(d *disk) (err error) {
		child, err = n.lookup(ctx, d, name, out)
		return err
	})
	return child, errno
}

func (n *node) lookup(ctx context.Context, d *disk, name string, out *fuse.EntryOut) (*fs.Inode, error) {
	path, err := d.path(n.entry, name)
	if err != nil {
		return nil, err
	}
	var stat syscall.Stat_t
	if err := syscall.Lstat(path, &stat); err != nil {
		return nil, err
	}
	out.FromStat(&stat)
	e := d.child(n.entry, name)
	return n.NewInode(ctx, &node{fsys: n.fsys, entry: e}, fs.StableAttr{Mode: stat.Mode, Ino: e.id}), nil
}

func (n *node) Readdir(context.Context) (fs.DirStream, syscall.Errno) {
	list := []fuse.DirEntry{{Name: ".", Mode: syscall.S_IFDIR}, {Name: "..", Mode: syscall.S_IFDIR}}
	errno := n.do(func(d *disk) error {
		path, err := d.path(n.entry)
		if err != nil {
			return err
		}
		found, err := os.ReadDir(path)
		for _, item := range found {
			var stat syscall.Stat_t
			if err := syscall.Lstat(path+"/"+item.Name(), &stat); err != nil {
				return err
			}
			child := d.child(n.entry, item.Name())
			list = append(list, fuse.DirEntry{Name: item.Name(), Mode: stat.Mode, Ino: child.id})
		}
		return err
	})
	return fs.NewListDirStream(list), errno
}

// add creates a name on behalf of the caller. mode includes the file type.
func (n *node) add(
	ctx context.Context, d *disk, name string, mode uint32, out *fuse.EntryOut, create func(path string) error,
) (*fs.Inode, error) {
	e, err := d.add(n.entry, name, create)
	if err != nil {
		return nil, err
	}
	path, err := d.path(e)
	if err != nil {
		return nil, err
	}
	caller, _ := fuse.FromContext(ctx)
	if err := setAccess(path, mode, caller.Uid, caller.Gid); err != nil {
		return nil, err
	}
	return n.lookup(ctx, d, name, out)
}

func (n *node) Create(
	ctx context.Context, name string, asked, mode uint32, out *fuse.EntryOut,
) (child *fs.Inode, h fs.FileHandle, flags uint32, errno syscall.Errno) {
	errno = n.do(func(d *disk) (err error) {
		var fd *os.File
		child, err = n.add(ctx, d, name, mode, out, func(path string) (err error) {
			fd, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
			return err
		})
		if err != nil {
			_ = fd.Close() // harmless on nil
			return err
		}
		created, _ := child.Operations().(*node)
		f := d.track(created.entry, fd, 0)
		h = created.newHandle(f, asked)
		return nil
	})
	return child, h, uncached, errno
}

func (n *node) Mkdir(ctx context.Context, name string, mode uint32, out *fuse.EntryOut) (child *fs.Inode, errno syscall.Errno) {
	errno = n.do(func(d *disk) (err error) {
		child, err = n.add(ctx, d, name, mode, out, func(path string) error { return syscall.Mkdir(path, 0o700) })
		return err
	})
	return child, errno
}

// Mknod lets a server keep its socket in the data directory.
func (n *node) Mknod(ctx context.Context, name string, mode, _ uint32, out *fuse.EntryOut) (child *fs.Inode, errno syscall.Errno) {
	if kind := mode & syscall.S_IFMT; kind == syscall.S_IFCHR || kind == syscall.S_IFBLK {
		return nil, syscall.EPERM
	}
	errno = n.do(func(d *disk) (err error) {
		child, err = n.add(ctx, d, name, mode, out, func(path string) error { return syscall.Mknod(path, mode, 0) })
		return err
	})
	return child, errno
}

func (n *node) Symlink(ctx context.Context, target, name string, out *fuse.EntryOut) (child *fs.Inode, errno syscall.Errno) {
	errno = n.do(func(d *disk) (err error) {
		child, err = n.add(ctx, d, name, syscall.S_IFLNK, out, func(path string) error { return os.Symlink(target, path) })
		return err
	})
	return child, errno
}

func (n *node) Readlink(context.Context) ([]byte, syscall.Errno) {
	var target string
	errno := n.do(func(d *disk) error {
		path, err := d.path(n.entry)
		if err != nil {
			return err
		}
		target, err = os.Readlink(path)
		return err
	})
	return []byte(target), errno
}

func (n *node) Unlink(_ context.Context, name string) syscall.Errno {
	return n.do(func(d *disk) error { return d.remove(n.entry, name, syscall.Unlink) })
}

func (n *node) Rmdir(_ context.Context, name string) syscall.Errno {
	return n.do(func(d *disk) error { return d.remove(n.entry, name, syscall.Rmdir) })
}

func (n *node) Rename(_ context.Context, name string, newParent fs.InodeEmbedder, newName string, flags uint32) syscall.Errno {
	dir, ok := newParent.(*node)
	if !ok || flags&^unix.RENAME_NOREPLACE != 0 {
		return syscall.EINVAL
	}
	return n.do(func(d *disk) error {
		if d.stale(dir.entry) {
			return syscall.ESTALE
		}
		return d.rename(n.entry, name, dir.entry, newName, uint(flags))
	})
}
