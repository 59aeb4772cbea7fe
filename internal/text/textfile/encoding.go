package textfile

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// The byte-order marks.
const (
	markUTF8    = "\xef\xbb\xbf"
	markUTF16LE = "\xff\xfe"
	markUTF16BE = "\xfe\xff"
)

// NewReader strips a byte-order mark and turns UTF-16 into UTF-8. Other bytes pass unchanged.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(4) // a shorter text is fine, and a failing reader fails again

	if bytes.HasPrefix(head, []byte(markUTF8)) {
		_, _ = buffered.Discard(len(markUTF8))
		return buffered
	}
	if order, ok := utf16Order(head); ok {
		return transform.NewReader(buffered, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
	}
	return buffered
}

// utf16Order reports whether the first four bytes of a text are UTF-16, and in
// which byte order. Without a mark, it goes by the zero byte of each ASCII character.
func utf16Order(head []byte) (order unicode.Endianness, ok bool) {
	switch {
	case bytes.HasPrefix(head, []byte(markUTF16LE)):
		return unicode.LittleEndian, true
	case bytes.HasPrefix(head, []byte(markUTF16BE)):
		return unicode.BigEndian, true
	case len(head) < 4:
		return order, false
	case head[0] != 0 && head[1] == 0 && head[3] == 0:
		return unicode.LittleEndian, true
	case head[0] == 0 && head[1] != 0 && head[2] == 0:
		return unicode.BigEndian, true
	default:
		return order, false
	}
}
