package bundle

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/results"
)

// stage is a temporary directory that is filled with what the archive will hold.
// Files are taken by name, so that nothing else in a directory can slip in.
type stage struct {
	Options
	ctx      context.Context
	path     string
	redactor *redact.Redactor
	allowed  allowance
	notes    []string
}

// filter copies a file's content.
type filter func(out io.Writer, in io.Reader) error

func verbatim(out io.Writer, in io.Reader) error {
	_, err := io.Copy(out, in)
	return err
}

// byLine rewrites each line, with its end.
func byLine(rewrite func(line []byte) []byte) filter {
	return func(out io.Writer, in io.Reader) error {
		lines := bufio.NewReader(textfile.NewReader(in))
		for {
			line, readErr := lines.ReadBytes('\n')
			if _, err := out.Write(rewrite(line)); err != nil {
				return err
			}
			if errors.Is(readErr, io.EOF) {
				return nil
			} else if readErr != nil {
				return readErr
			}
		}
	}
}

func asText(rewrite func(string) string) filter {
	return byLine(func(line []byte) []byte { return []byte(rewrite(string(line))) })
}

func whole(rewrite func([]byte) []byte) filter {
	return func(out io.Writer, in io.Reader) error {
		content, err := io.ReadAll(textfile.NewReader(in))
		if err == nil {
			_, err = out.Write(rewrite(content))
		}
		return err
	}
}

// redactJSON treats a damaged document as prose: it stays damaged, and hides what it must.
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
	to := filepath.Join(s.path, name)
	if err := errors.Join(s.allowed.take(info.Size()), os.MkdirAll(filepath.Dir(to), 0o755)); err != nil {
		return err
	}
	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o644)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(out)
	return errors.Join(through(buffered, interruptible{s.ctx, in}), buffered.Flush(), out.Close())
}

// entries lists the folders, or the other entries, of a folder of Dir. It need not exist.
func (s *stage) entries(folder string, folders bool) (names []string) {
	entries, _ := os.ReadDir(filepath.Join(s.Dir, folder)) // evidence that is missing shows when the copy is judged
	for _, entry := range entries {
		if entry.IsDir() == folders {
			names = append(names, filepath.Join(folder, entry.Name()))
		}
	}
	return names
}

// sameFindings guards against a copy that tells another story than its original.
func sameFindings(original, copied *results.Result) error {
	if want, got := CountKinds(original), CountKinds(copied); !maps.Equal(want, got) {
		return fmt.Errorf("the copy of the evidence gives %v, and the original %v: try --keep-names", got, want)
	}
	return nil
}
