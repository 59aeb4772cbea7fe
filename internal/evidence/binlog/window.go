package binlog

import (
	"errors"
	"io"
)

// windowSize is how much is read at a time: little enough to stay in the CPU's cache.
const windowSize = 64 << 10

// window looks ahead in a stream without copying.
type window struct {
	source io.Reader
	buffer []byte
	ahead  []byte // the unread part of buffer
	offset int64  // of ahead in the stream
	err    error  // why source gives no more
}

// peek returns the next n bytes, or fewer if the stream ends or fails. They are
// valid until the next peek.
func (w *window) peek(n int) []byte {
	if len(w.ahead) < n {
		w.fill(n)
		n = min(n, len(w.ahead))
	}
	return w.ahead[:n:n]
}

// fill reads until n bytes lie ahead. It grows the buffer only when that is full,
// so a false length costs no more memory than the bytes that are really there.
func (w *window) fill(n int) {
	if w.err != nil {
		return
	}
	have := copy(w.buffer, w.ahead)
	for have < n && w.err == nil {
		if have == len(w.buffer) {
			grown := make([]byte, max(windowSize, min(2*have, n+windowSize)))
			copy(grown, w.buffer)
			w.buffer = grown
		}
		read, err := w.source.Read(w.buffer[have:])
		have += read
		w.err = err
	}
	w.ahead = w.buffer[:have]
}

// skip consumes n bytes that peek has returned.
func (w *window) skip(n int) {
	w.ahead = w.ahead[n:]
	w.offset += int64(n)
}

// skipTo moves forward to an offset, without reading what lies before it if the source can skip.
func (w *window) skipTo(offset int64) {
	distance := offset - w.offset
	if distance <= int64(len(w.ahead)) {
		w.skip(int(max(distance, 0)))
		return
	}

	unread := distance - int64(len(w.ahead))
	w.ahead = nil
	w.offset = offset
	if w.err != nil {
		return
	}
	if skipper, ok := w.source.(interface{ Skip(int64) error }); ok {
		w.err = skipper.Skip(unread)
		return
	}
	_, w.err = io.CopyN(io.Discard, w.source, unread)
}

// ioError returns the stream's error, unless that is io.EOF.
func (w *window) ioError() error {
	if errors.Is(w.err, io.EOF) {
		return nil
	}
	return w.err
}
