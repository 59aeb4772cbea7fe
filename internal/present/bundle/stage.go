package bundle

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/results"
)

// stage is a temporary directory that is filled with what the archive will hold.
// Files are taken by name, so that nothing else in a directory can slip in.
type stage struct {
	Options
	ctx      context.Context
	path     string
	redactor *redact.Redactor
	quota    quota
	notes    []string
}

// redactJSON redacts a document. One that is not valid JSON is redacted as prose.
func (s *stage) redactJSON(document []byte) []byte {
	redacted, err := s.redactor.JSON(document)
	if err != nil {
		return []byte(s.redactor.Prose(string(document)))
	}
	return redacted
}

// take copies a file of Dir to the same place in the stage, if it is there.
func (s *stage) take(name string, through filter) error {
	from := filepath.Join(s.Dir, name)
	info, err := os.Lstat(from)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return badinput.Mark(err)
	case !info.Mode().IsRegular():
		s.notes = append(s.notes, name+" is not a plain file, and was left out")
		return nil
	default:
		return s.copy(from, name, through)
	}
}

// copy copies the file at the path from to name in the stage.
func (s *stage) copy(from, name string, through filter) error {
	in, err := os.Open(from)
	if err != nil {
		return badinput.Mark(err)
	}
	defer func() { _ = in.Close() }()
	info, err := in.Stat()
	if err != nil {
		return err
	}
	if err := s.quota.add(info.Size()); err != nil {
		return err
	}

	to := filepath.Join(s.path, name)
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o644)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(out)
	err = through(buffered, interruptible{s.ctx, in})
	if err == nil {
		err = buffered.Flush()
	}
	return errors.Join(err, out.Close())
}

// list returns the paths of what a folder of Dir holds, relative to Dir. The folder need not exist.
func (s *stage) list(folder string) (folders, files []string) {
	entries, _ := os.ReadDir(filepath.Join(s.Dir, folder)) // evidence that is missing shows when the copy is judged
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		if entry.IsDir() {
			folders = append(folders, path)
		} else {
			files = append(files, path)
		}
	}
	return folders, files
}

// sameFindings fails if redacting or leaving things out has changed what a check finds.
func sameFindings(original, copied *results.Result) error {
	want := CountKinds(original)
	got := CountKinds(copied)
	if !maps.Equal(want, got) {
		return fmt.Errorf("the copy of the evidence gives %v, and the original %v: try --keep-names", got, want)
	}
	return nil
}
