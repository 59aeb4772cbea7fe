package powerfs

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// An entry is a file or directory that the kernel has asked about. It keeps its identity through renames.
type entry struct {
	id       uint64 // the inode number; never reused
	parent   *entry
	name     string
	removed  bool
	children map[string]*entry
	file     *file // nil unless it is open or unsynced
}

// relPath is, for a removed entry, the path that it last had.
func (e *entry) relPath() string {
	if e.parent == nil {
		return "."
	}
	return filepath.Join(e.parent.relPath(), e.name)
}

func (e *entry) adopt(name string, child *entry) {
	if e.children == nil {
		e.children = map[string]*entry{}
	}
	child.parent, child.name, e.children[name] = e, name, child
}

// path returns the place of an entry, or of a name within it, in the backing directory.
func (d *disk) path(e *entry, name ...string) (string, error) {
	if e.removed {
		return "", syscall.ENOENT
	}
	return filepath.Join(d.dir, e.relPath(), filepath.Join(name...)), nil
}

// child returns the entry for a name that is known to exist.
func (d *disk) child(dir *entry, name string) *entry {
	if dir.children[name] == nil {
		d.lastID++
		dir.adopt(name, &entry{id: d.lastID})
	}
	return dir.children[name]
}

// add journals the creation of a name, which create carries out.
func (d *disk) add(dir *entry, name string, create func(path string) error) (*entry, error) {
	path, err := d.path(dir, name)
	if err != nil {
		return nil, err
	}
	if err := create(path); err != nil {
		return nil, err
	}
	d.journal = append(d.journal, operation{undo: func() error { return os.Remove(path) }})
	return d.child(dir, name), nil
}

// remove journals the removal of a name by unlink or rmdir.
func (d *disk) remove(dir *entry, name string, remove func(path string) error) error {
	victim, err := d.remember(dir, name)
	if err != nil {
		return err
	}
	if err := remove(victim.path); err != nil {
		victim.file.release()
		return err
	}
	d.journal = append(d.journal, victim.bury())
	return nil
}

// rename is one operation, so a replaced file is never found missing.
func (d *disk) rename(dir *entry, name string, newDir *entry, newName string, flags uint) error {
	from, fromErr := d.path(dir, name)
	to, toErr := d.path(newDir, newName)
	if fromErr != nil || toErr != nil {
		return syscall.ENOENT
	}
	victim, err := d.remember(newDir, newName)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if err := unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, flags); err != nil {
		if victim != nil {
			victim.file.release()
		}
		return err
	}
	op := operation{undo: func() error { return os.Rename(to, from) }}
	if victim != nil {
		op = victim.bury()
		op.undo = func() error { return errors.Join(os.Rename(to, from), victim.recreate()) }
	}
	d.journal = append(d.journal, op)
	moved := d.child(dir, name)
	delete(dir.children, name)
	newDir.adopt(newName, moved)
	return nil
}

// A ghost is all that it takes to bring back a removed entry.
type ghost struct {
	entry  *entry
	path   string
	stat   syscall.Stat_t
	target string // of a symbolic link
	file   *file  // of a regular file; its descriptor keeps the content alive
}

func (d *disk) remember(dir *entry, name string) (*ghost, error) {
	path, err := d.path(dir, name)
	if err != nil {
		return nil, err
	}
	g := &ghost{path: path}
	if err := syscall.Lstat(path, &g.stat); err != nil {
		return nil, err
	}
	g.entry = d.child(dir, name)
	switch g.stat.Mode & syscall.S_IFMT {
	case syscall.S_IFREG:
		g.file, err = d.acquire(g.entry)
	case syscall.S_IFLNK:
		g.target, err = os.Readlink(path)
	}
	if err != nil {
		return nil, err
	}
	return g, nil
}

// bury records that the entry has been removed, and returns the operation for the journal.
func (g *ghost) bury() operation {
	g.entry.removed = true
	delete(g.entry.parent.children, g.entry.name)
	return operation{undo: g.recreate, file: g.file, commit: func() {
		if g.file != nil {
			g.file.deleted = true
			g.file.markSynced()
		}
	}}
}

func (g *ghost) recreate() error {
	var err error
	switch g.stat.Mode & syscall.S_IFMT {
	case syscall.S_IFREG:
		err = g.copyContent()
	case syscall.S_IFDIR:
		err = syscall.Mkdir(g.path, 0o700)
	case syscall.S_IFLNK:
		err = os.Symlink(g.target, g.path)
	default:
		err = syscall.Mknod(g.path, g.stat.Mode, 0)
	}
	if err != nil {
		return err
	}
	return setAccess(g.path, g.stat.Mode, g.stat.Uid, g.stat.Gid)
}

func (g *ghost) copyContent() error {
	out, err := os.OpenFile(g.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, io.NewSectionReader(g.file.fd, 0, g.file.size))
	return errors.Join(err, out.Close())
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
