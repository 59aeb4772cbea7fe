// Package lines streams the lines of a text in bounded memory, however long they are.
package lines

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/xachaos/xachaos/internal/textfile"
)

// Longest is how many bytes of a line are kept.
const Longest = 64 << 10

// Reader reads lines that end in LF or CRLF, or all in CR, in any encoding that package textfile takes.
type Reader struct {
	// Number counts the lines read.
	Number int
	// Clipped is set if the last line was longer than Longest, and Unended if the text stopped within it.
	Clipped, Unended bool

	text *bufio.Reader
	end  byte
	head []byte
	err  error
}

// NewReader returns a Reader of r, which needs no buffering.
func NewReader(r io.Reader) *Reader {
	text := bufio.NewReaderSize(textfile.NewReader(r), Longest)
	l := &Reader{text: text, end: '\n'}
	start, err := text.Peek(Longest)
	if !errors.Is(err, io.EOF) {
		l.err = err
	}
	if !bytes.Contains(start, []byte("\n")) && bytes.Contains(start, []byte("\r")) {
		l.end = '\r'
	}
	return l
}

// Next returns a line without its end, valid until the next call. It reports false at the end, or after an error.
func (l *Reader) Next() (line []byte, ok bool) {
	if l.err != nil {
		return nil, false
	}
	line, err := l.text.ReadSlice(l.end)
	if l.Clipped = errors.Is(err, bufio.ErrBufferFull); l.Clipped {
		l.head = append(l.head[:0], line...)
		for line = l.head; errors.Is(err, bufio.ErrBufferFull); {
			_, err = l.text.ReadSlice(l.end)
		}
	}
	l.err = err
	if len(line) == 0 || l.Err() != nil {
		return nil, false
	}
	l.Number++
	l.Unended = err != nil
	return bytes.TrimRight(line, "\r\n"), true
}

// Err returns the error, other than the text's end, that stopped Next.
func (l *Reader) Err() error {
	if errors.Is(l.err, io.EOF) {
		return nil
	}
	return l.err
}
