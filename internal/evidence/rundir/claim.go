package rundir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
)

// Claim makes sure that path is an empty directory, and creates the file that marks it as taken.
// It returns a function that undoes this, with all that was written since.
func Claim(path, marker string) (undo func() error, err error) {
	entries, err := os.ReadDir(path)
	existed := err == nil
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, badinput.Errorf("cannot use %s as the output directory: %w", path, err)
	}
	errTaken := badinput.Errorf("%s already holds files, which xachaos will not overwrite: give --out a new or empty directory", path)
	if len(entries) > 0 {
		return nil, errTaken
	}

	if err := os.MkdirAll(path, 0o755); err != nil {
		return nil, badinput.Errorf("cannot create the output directory: %w", err)
	}
	// Of two runs that both saw the directory empty, only one can create the marker.
	file, err := os.OpenFile(filepath.Join(path, marker), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return nil, errTaken
	}
	if err != nil {
		return nil, badinput.Errorf("cannot write to the output directory: %w", err)
	}

	undo = func() error {
		if err := emptyDir(path); err != nil {
			return err
		}
		if existed {
			return nil
		}
		return os.Remove(path)
	}
	return undo, file.Close()
}

// emptyDir removes all that it can from a directory, except for the entries named in keep.
func emptyDir(dir string, keep ...string) error {
	entries, err := os.ReadDir(dir)
	errs := []error{err}
	for _, entry := range entries {
		if !slices.Contains(keep, entry.Name()) {
			errs = append(errs, os.RemoveAll(filepath.Join(dir, entry.Name())))
		}
	}
	return errors.Join(errs...)
}
