package binlog

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/go-mysql-org/go-mysql/replication"
	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is the history that MySQL's highest compression level uses.
const maxZstdWindow = 128 << 20

// payloadReader streams the events out of MySQL's compressed transactions.
type payloadReader struct {
	zstd       *zstd.Decoder
	compressed bytes.Reader
	events     window
}

// each calls visit for the events in a payload, which have no checksums.
func (p *payloadReader) each(body []byte, visit func(event) error) error {
	size, err := p.open(body)
	if err != nil {
		return err
	}
	for {
		header := event(p.events.peek(headerSize))
		left := size - p.events.offset
		switch {
		case len(header) == 0 && left == 0:
			return p.events.failure()
		case len(header) < headerSize:
			return cmp.Or(p.events.failure(), errShort)
		case header.size() < headerSize || header.size() > min(left, maxEvent):
			return fmt.Errorf("it holds an event of the impossible size %d", header.size())
		case header.kind() == replication.TRANSACTION_PAYLOAD_EVENT:
			return errors.New("it holds another payload")
		}
		n := int(header.size())
		e := event(p.events.peek(n))
		if len(e) < n {
			return cmp.Or(p.events.failure(), errShort)
		}
		p.events.skip(n)
		if err := visit(e); err != nil {
			return err
		}
	}
}

// open reads a payload's header, and returns the size of its events.
func (p *payloadReader) open(body []byte) (size int64, err error) {
	c := cursor{rest: body}
	var method uint64
	for field := c.packed(); field != replication.OTW_PAYLOAD_HEADER_END_MARK; field = c.packed() {
		value := cursor{rest: c.take(c.packed())}
		switch field {
		case replication.OTW_PAYLOAD_COMPRESSION_TYPE_FIELD:
			method = value.packed()
		case replication.OTW_PAYLOAD_UNCOMPRESSED_SIZE_FIELD:
			size = int64(value.packed())
		}
	}
	p.compressed.Reset(c.rest)
	p.events = window{source: &p.compressed, buffer: p.events.buffer}
	switch {
	case c.short:
		return 0, errShort
	case method == replication.NONE:
		return int64(len(c.rest)), nil
	case method != replication.ZSTD:
		return 0, fmt.Errorf("compression method %d is unknown", method)
	case p.zstd == nil:
		if p.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow)); err != nil {
			return 0, err
		}
	}
	p.events.source = p.zstd
	return size, p.zstd.Reset(&p.compressed)
}

func (p *payloadReader) close() {
	if p.zstd != nil {
		p.zstd.Close()
	}
}

// inflater undoes MariaDB's compression of events and of columns.
type inflater struct {
	flate      io.ReadCloser
	compressed bytes.Reader
	plain      bytes.Buffer
}

// inflate reads a flag byte, the plain size and a deflate stream. The result is valid until the next call.
func (z *inflater) inflate(data []byte) ([]byte, error) {
	const (
		widthMask  = 0x07
		bare       = 0x08
		zlibHeader = 2
	)
	c := cursor{rest: data}
	flags := c.fixed(1)
	var size int64
	for _, b := range c.take(flags & widthMask) {
		size = size<<8 | int64(b)
	}
	if flags&bare == 0 {
		c.take(zlibHeader)
	}
	if c.short || size > maxEvent {
		return nil, errors.New("the header of its compressed data is damaged")
	}
	z.compressed.Reset(c.rest)
	if reusable, ok := z.flate.(flate.Resetter); !ok {
		z.flate = flate.NewReader(&z.compressed)
	} else if err := reusable.Reset(&z.compressed, nil); err != nil {
		return nil, err
	}
	z.plain.Reset()
	n, err := z.plain.ReadFrom(io.LimitReader(z.flate, size+1))
	if err == nil && n != size {
		err = fmt.Errorf("its compressed data does not have the stated size %d", size)
	}
	return z.plain.Bytes(), err
}
