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

const gzipMagic = "\x1f\x8b"

var errTruncated = errors.New("the gzip stream is cut short")

// OpenUnzipped opens a file, gzipped or not, whatever its name. Reading fails if its gzip stream is damaged.
func OpenUnzipped(path string) (*Unzipped, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	raw := bufio.NewReader(file)
	head, _ := raw.Peek(len(gzipMagic)) // a failure shows again at the first read
	if string(head) != gzipMagic {
		return &Unzipped{Reader: raw, file: file}, nil
	}

	plain, err := gzip.NewReader(bufio.NewReaderSize(raw, 64<<10))
	if err != nil {
		_ = file.Close()
		return nil, nameTruncation(err)
	}
	return &Unzipped{Reader: bufio.NewReader(gzipStream{plain}), Zipped: true, file: file}, nil
}

// Close closes the file. It returns no error, since one would say nothing about what was read.
func (f *Unzipped) Close() { _ = f.file.Close() }

// gzipStream is a gzip reader with a clearer error for a truncated file.
type gzipStream struct{ io.Reader }

func (s gzipStream) Read(p []byte) (int, error) {
	n, err := s.Reader.Read(p)
	return n, nameTruncation(err)
}

// nameTruncation replaces "unexpected EOF" with words that say what has happened.
func nameTruncation(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errTruncated
	}
	return err
}
