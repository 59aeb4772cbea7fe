package powerfs

import (
	"errors"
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
	child.parent = e
	child.name = name
	e.children[name] = child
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
	d.journal = append(d.journal, victim.markRemoved())
	return nil
}

// rename is one operation, so a replaced file is never found missing.
func (d *disk) rename(dir *entry, name string, newDir *entry, newName string, flags uint) error {
	from, fromErr := d.path(dir, name)
	to, toErr := d.path(newDir, newName)
	if fromErr != nil || toErr != nil {
		return syscall.ENOENT
	}

	victim, err := d.remember(newDir, newName) // nil if the new name is free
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
		op = victim.markRemoved()
		op.undo = func() error {
			renameErr := os.Rename(to, from)
			recreateErr := victim.recreate()
			return errors.Join(renameErr, recreateErr)
		}
	}
	d.journal = append(d.journal, op)

	moved := d.child(dir, name)
	delete(dir.children, name)
	newDir.adopt(newName, moved)
	return nil
}
