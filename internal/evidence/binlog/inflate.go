package binlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/flate"
)

// inflater undoes MariaDB's compression of events and of columns.
type inflater struct {
	flate      io.ReadCloser
	compressed bytes.Reader
	plain      bytes.Buffer
}

// inflate reads a flag byte, the plain size and a deflate stream. The result is valid until the next call.
func (z *inflater) inflate(data []byte) ([]byte, error) {
	const (
		widthMask        = 0x07 // how many bytes the plain size takes
		flagNoZlibHeader = 0x08
		zlibHeaderSize   = 2
	)
	c := cursor{rest: data}
	flags := c.fixed(1)
	var size int64
	for _, b := range c.take(flags & widthMask) {
		size = size<<8 | int64(b)
	}
	if flags&flagNoZlibHeader == 0 {
		c.take(zlibHeaderSize)
	}
	if c.short || size > maxEventSize {
		return nil, errors.New("the header of its compressed data is damaged")
	}

	if err := z.reset(c.rest); err != nil {
		return nil, err
	}
	z.plain.Reset()
	n, err := z.plain.ReadFrom(io.LimitReader(z.flate, size+1))
	if err == nil && n != size {
		err = fmt.Errorf("its compressed data does not have the stated size %d", size)
	}
	return z.plain.Bytes(), err
}

// reset points the decompressor at a deflate stream, reusing its memory.
func (z *inflater) reset(stream []byte) error {
	z.compressed.Reset(stream)
	if reusable, ok := z.flate.(flate.Resetter); ok {
		return reusable.Reset(&z.compressed, nil)
	}
	z.flate = flate.NewReader(&z.compressed)
	return nil
}
