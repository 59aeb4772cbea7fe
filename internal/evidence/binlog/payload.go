package binlog

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/go-mysql-org/go-mysql/replication"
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
			return p.events.ioError()
		case len(header) < headerSize:
			return p.earlyEnd()
		case header.size() < headerSize || header.size() > min(left, maxEventSize):
			return fmt.Errorf("it holds an event of the impossible size %d", header.size())
		case header.kind() == replication.TRANSACTION_PAYLOAD_EVENT:
			return errors.New("it holds another payload")
		}

		n := int(header.size())
		e := event(p.events.peek(n))
		if len(e) < n {
			return p.earlyEnd()
		}
		p.events.skip(n)
		if err := visit(e); err != nil {
			return err
		}
	}
}

// earlyEnd says why the events ran out before the payload's stated size.
func (p *payloadReader) earlyEnd() error {
	if err := p.events.ioError(); err != nil {
		return err
	}
	return errShort
}

// open reads a payload's header, and returns the size of its events.
func (p *payloadReader) open(body []byte) (size int64, err error) {
	c := cursor{rest: body}
	var method uint64
	for {
		field := c.packed()
		if field == replication.OTW_PAYLOAD_HEADER_END_MARK {
			break
		}
		value := cursor{rest: c.take(c.packed())}
		switch field {
		case replication.OTW_PAYLOAD_COMPRESSION_TYPE_FIELD:
			method = value.packed()
		case replication.OTW_PAYLOAD_UNCOMPRESSED_SIZE_FIELD:
			size = int64(value.packed())
		}
	}
	if c.short {
		return 0, errShort
	}

	p.compressed.Reset(c.rest)
	p.events = window{source: &p.compressed, buffer: p.events.buffer}
	switch method {
	case replication.NONE:
		return int64(len(c.rest)), nil
	case replication.ZSTD:
		return size, p.startZstd()
	default:
		return 0, unknownError(fmt.Sprintf("a transaction with the unknown compression method %d", method))
	}
}

// startZstd puts the decoder, which is made on first use, between the payload and its events.
func (p *payloadReader) startZstd() error {
	if p.zstd == nil {
		decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return err
		}
		p.zstd = decoder
	}
	p.events.source = p.zstd
	return p.zstd.Reset(&p.compressed)
}

func (p *payloadReader) close() {
	if p.zstd != nil {
		p.zstd.Close()
	}
}
