package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// LongestLine is how many bytes of a line a LineReader keeps.
const LongestLine = 64 << 10

// LineReader reads lines in bounded memory, in any encoding that NewReader takes.
// They may end in LF or CRLF, or all in CR.
type LineReader struct {
	// Number counts the lines read.
	Number int
	// Clipped is set if the last line read was longer than LongestLine.
	Clipped bool
	// Unended is set if the last line read had no line end, as in a file that was cut.
	Unended bool

	text    *bufio.Reader
	end     byte   // what ends a line
	clipped []byte // the start of a line that did not fit
	err     error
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
	l.Clipped = errors.Is(err, bufio.ErrBufferFull)
	if l.Clipped {
		// Copy the start of the line, since skipping the rest overwrites the buffer.
		l.clipped = append(l.clipped[:0], line...)
		line = l.clipped
		for errors.Is(err, bufio.ErrBufferFull) {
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

// UnixLines turns CRLF and CR into LF.
func UnixLines(text []byte) []byte {
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
}
