package textfile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// Unzipped is the plain content of a file that may be compressed.
type Unzipped struct {
	*bufio.Reader
	// Zipped is set if the file is compressed.
	Zipped bool

	file         *os.File
	decompressor io.Closer // nil unless Zipped
}

// compression is a format that a file's first bytes give away.
type compression struct {
	name   string
	magics []string
	open   func(io.Reader) (io.ReadCloser, error) // nil for one that is only recognised
}

const longestMagic = 6

var compressions = []compression{
	{"gzip", []string{"\x1f\x8b"}, func(r io.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) }},
	{"zstd", []string{"\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"}, openZstd}, // pzstd starts with a skippable frame
	{"xz", []string{"\xfd7zXZ\x00"}, openXZ},
	{"bzip2", bzip2Magics(), func(r io.Reader) (io.ReadCloser, error) { return io.NopCloser(bzip2.NewReader(r)), nil }},
	{"lz4", []string{"\x04\x22\x4d\x18"}, nil},
	{"7z", []string{"7z\xbc\xaf\x27\x1c"}, nil},
	{"rar", []string{"Rar!\x1a\x07"}, nil},
	{"zip", []string{"PK\x03\x04"}, nil},
}

// bzip2Magics has one for each block size.
func bzip2Magics() (magics []string) {
	for size := 1; size <= 9; size++ {
		magics = append(magics, fmt.Sprintf("BZh%d", size))
	}
	return magics
}

func openZstd(r io.Reader) (io.ReadCloser, error) {
	decoder, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	return decoder.IOReadCloser(), nil
}

func openXZ(r io.Reader) (io.ReadCloser, error) {
	decoder, err := xz.NewReader(r)
	return io.NopCloser(decoder), err
}

func compressionOf(head []byte) (compression, bool) {
	for _, c := range compressions {
		for _, magic := range c.magics {
			if bytes.HasPrefix(head, []byte(magic)) {
				return c, true
			}
		}
	}
	return compression{}, false
}

// OpenUnzipped opens a file that is plain, or compressed with gzip, zstd, xz or bzip2, whatever its name.
// Reading fails if its compressed stream is damaged.
func OpenUnzipped(path string) (*Unzipped, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	raw := bufio.NewReader(file)
	head, _ := raw.Peek(longestMagic) // a failure shows again at the first read
	format, compressed := compressionOf(head)
	if !compressed {
		return &Unzipped{Reader: raw, file: file}, nil
	}
	if format.open == nil {
		_ = file.Close()
		return nil, fmt.Errorf("it is packed with %s: unpack it first", format.name)
	}

	plain, err := format.open(bufio.NewReaderSize(raw, 64<<10))
	if err != nil {
		_ = file.Close()
		return nil, format.nameTruncation(err)
	}
	stream := compressedStream{Reader: plain, format: format}
	return &Unzipped{Reader: bufio.NewReader(stream), Zipped: true, file: file, decompressor: plain}, nil
}

// Skip passes over n bytes of the content. A plain file's are not read.
func (f *Unzipped) Skip(n int64) error {
	beyondBuffer := n - int64(f.Buffered())
	if f.Zipped || beyondBuffer <= 0 {
		_, err := io.CopyN(io.Discard, f.Reader, n)
		return err
	}
	f.Reset(f.file)
	_, err := f.file.Seek(beyondBuffer, io.SeekCurrent)
	return err
}

// Close closes the file. It returns no error, since one would say nothing about what was read.
func (f *Unzipped) Close() {
	if f.Zipped {
		_ = f.decompressor.Close()
	}
	_ = f.file.Close()
}

// compressedStream is a decompressor with a clearer error for a truncated file.
type compressedStream struct {
	io.Reader
	format compression
}

func (s compressedStream) Read(p []byte) (int, error) {
	n, err := s.Reader.Read(p)
	return n, s.format.nameTruncation(err)
}

// nameTruncation replaces "unexpected EOF" with words that say what has happened.
func (c compression) nameTruncation(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the %s stream is cut short", c.name)
	}
	return err
}
