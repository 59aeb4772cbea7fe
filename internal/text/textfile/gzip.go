package textfile

import (
	"bufio"
	"errors"
	"io"
	"os"

	"github.com/klauspost/compress/gzip"
)

// Unzipped is the plain content of a file that may be gzipped.
type Unzipped struct {
	*bufio.Reader
	// Zipped is set if the file is gzipped.
	Zipped bool
	file   *os.File
}

var errCut = errors.New("the gzip stream is cut short")

// OpenUnzipped opens a file, gzipped or not, whatever its name. Reading fails if its gzip stream is damaged.
func OpenUnzipped(path string) (*Unzipped, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &Unzipped{Reader: bufio.NewReader(file), file: file}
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
func (f *Unzipped) Close() { _ = f.file.Close() }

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
