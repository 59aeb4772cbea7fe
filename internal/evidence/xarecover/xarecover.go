// Package xarecover reads the output of XA RECOVER as people save it: a table, a batch,
// CSV, \G, XML, HTML or JSON, with or without prompts, and with XIDs raw, escaped, in hex or as SQL.
package xarecover

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// Largest is the limit on a file, in bytes.
const Largest = 8 << 20

// ErrFailed marks the saved output of a statement that failed, which says nothing about what is prepared.
var ErrFailed = errors.New("XA RECOVER failed")

// Row is one listed branch.
type Row struct {
	XID xa.XID
	// Blurred is set if the XID has a space or a question mark, which may stand for another byte. See Resembles.
	Blurred bool
}

// Resembles reports whether a blurred row may stand for xid. The clients print a
// zero byte as a space, and terminals print a question mark for what they cannot show.
func (r Row) Resembles(xid xa.XID) bool {
	return r.XID.FormatID == xid.FormatID &&
		mayShow(r.XID.Gtrid, xid.Gtrid) &&
		mayShow(r.XID.Bqual, xid.Bqual)
}

// mayShow reports whether the bytes actual could have been printed as shown.
func mayShow(shown, actual string) bool {
	if len(shown) != len(actual) {
		return false
	}
	for i := range len(shown) {
		unprintable := actual[i] < ' ' || actual[i] > '~'
		switch {
		case shown[i] == actual[i]:
		case shown[i] == ' ' && actual[i] == 0:
		case shown[i] == '?' && unprintable:
		default:
			return false
		}
	}
	return true
}

// Read parses a file in any encoding and compression that package textfile takes.
func Read(path string) ([]Row, error) {
	file, err := textfile.OpenUnzipped(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	defer file.Close()

	text, err := textfile.ReadAll(file, "it", Largest)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return Parse(path, text)
}

// Parse returns the rows. An empty text has none. Errors start with name and the line.
func Parse(name string, text []byte) ([]Row, error) {
	// A raw XID may hold line ends of its own, which converting would change.
	// So if the converted text does not parse, the original gets a try.
	if converted, ok := convertLineEnds(text); ok {
		if rows, err := parse(name, string(converted)); err == nil {
			return rows, nil
		}
	}
	return parse(name, string(text))
}

// convertLineEnds turns CRLF or CR into LF, if that is how the first line ends.
func convertLineEnds(text []byte) (converted []byte, ok bool) {
	end := bytes.IndexAny(text, "\r\n")
	switch {
	case end < 0 || text[end] == '\n':
		return nil, false
	case bytes.HasPrefix(text[end:], []byte("\r\n")):
		return bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), true
	default:
		return textfile.UnixLines(text), true
	}
}
