package powerfs

import (
	"errors"
	"io"
	"os"
	"syscall"
)

// A removal is all that it takes to bring back a removed entry.
type removal struct {
	entry  *entry
	path   string
	stat   syscall.Stat_t
	target string // of a symbolic link
	file   *file  // of a regular file; its descriptor keeps the content alive
}

// remember prepares for the removal of a name. The result holds a reference to a regular file.
func (d *disk) remember(dir *entry, name string) (*removal, error) {
	path, err := d.path(dir, name)
	if err != nil {
		return nil, err
	}
	r := &removal{path: path}
	if err := syscall.Lstat(path, &r.stat); err != nil {
		return nil, err
	}
	r.entry = d.child(dir, name)
	switch r.stat.Mode & syscall.S_IFMT {
	case syscall.S_IFREG:
		r.file, err = d.acquire(r.entry)
	case syscall.S_IFLNK:
		r.target, err = os.Readlink(path)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// markRemoved records that the entry has been removed, and returns the operation for the journal.
func (r *removal) markRemoved() operation {
	r.entry.removed = true
	delete(r.entry.parent.children, r.entry.name)
	commit := func() {
		if r.file != nil {
			r.file.deleted = true
			r.file.markSynced()
		}
	}
	return operation{undo: r.recreate, commit: commit, file: r.file}
}

// recreate puts the entry back into the backing directory.
func (r *removal) recreate() error {
	var err error
	switch r.stat.Mode & syscall.S_IFMT {
	case syscall.S_IFREG:
		err = r.copyContent()
	case syscall.S_IFDIR:
		err = syscall.Mkdir(r.path, 0o700)
	case syscall.S_IFLNK:
		err = os.Symlink(r.target, r.path)
	default:
		err = syscall.Mknod(r.path, r.stat.Mode, 0)
	}
	if err != nil {
		return err
	}
	return setAccess(r.path, r.stat.Mode, r.stat.Uid, r.stat.Gid)
}

func (r *removal) copyContent() error {
	out, err := os.OpenFile(r.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, io.NewSectionReader(r.file.fd, 0, r.file.size))
	return errors.Join(err, out.Close())
}
