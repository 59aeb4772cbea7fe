// Package unzip opens files that may be gzipped, whatever their names.
package unzip

import (
	"bufio"
	"errors"
	"io"
	"os"

	"github.com/klauspost/compress/gzip"
)

// File is a file's plain content.
type File struct {
	*bufio.Reader
	// Zipped is set if the file is gzipped.
	Zipped bool
	file   *os.File
}

var errCut = errors.New("the gzip stream is cut short")

// Open opens a file. Reading fails if its gzip stream is damaged.
func Open(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &File{Reader: bufio.NewReader(file), file: file}
	if head, _ := f.Peek(2); string(head) != "\x1f\x8b" { // a failure shows again at the first read
		return f, nil
	}
	plain, err := gzip.NewReader(bufio.NewReaderSize(f.Reader, 64<<10))
	if err != nil {
		return nil, errors.Join(explain(err), file.Close())
	}
	f.Reader, f.Zipped = bufio.NewReader(explainer{plain}), true
	return f, nil
}

// Close closes the file. An error there says nothing about what was read.
func (f *File) Close() { _ = f.file.Close() }

type explainer struct{ io.Reader }

func (e explainer) Read(p []byte) (int, error) {
	n, err := e.Reader.Read(p)
	return n, explain(err)
}

func explain(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut
	}
	return err
}
