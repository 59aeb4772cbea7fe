package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// LongestLine is how many bytes of a line are kept.
const LongestLine = 64 << 10

// LineReader streams, in bounded memory, lines that end in LF or CRLF, or all in CR, in any encoding that NewReader takes.
type LineReader struct {
	// Number counts the lines read.
	Number int
	// Clipped is set if the last line was longer than LongestLine, and Unended if the text stopped within it.
	Clipped, Unended bool

	text *bufio.Reader
	end  byte
	head []byte
	err  error
}

// NewLineReader returns a LineReader of r, which needs no buffering.
func NewLineReader(r io.Reader) *LineReader {
	text := bufio.NewReaderSize(NewReader(r), LongestLine)
	l := &LineReader{text: text, end: '\n'}
	start, err := text.Peek(LongestLine)
	if !errors.Is(err, io.EOF) {
		l.err = err
	}
	if !bytes.Contains(start, []byte("\n")) && bytes.Contains(start, []byte("\r")) {
		l.end = '\r'
	}
	return l
}

// Next returns a line without its end, valid until the next call. It reports false at the end, or after an error.
func (l *LineReader) Next() (line []byte, ok bool) {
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
func (l *LineReader) Err() error {
	if errors.Is(l.err, io.EOF) {
		return nil
	}
	return l.err
}
