package wire

import (
	"bytes"
	"encoding/binary"
)

const (
	packetHeaderSize = 4
	maxPayload       = 1<<24 - 1 // a packet of this size is continued by the next
	maxHead          = 64 << 10

	comQuery          = 0x03
	comBinlogDump     = 0x12
	comBinlogDumpGTID = 0x1e

	clientCompress        = 1 << 5
	clientTLS             = 1 << 11
	clientZstd            = 1 << 26
	clientQueryAttributes = 1 << 27

	semisyncMagic    = 0xef
	eventHeaderSize  = 19
	queryHeaderSize  = 13
	queryEvent       = 2
	mariadbGTIDEvent = 162
	flagStandalone   = 0x01
	flagPreparedXA   = 0x40
)

type packet struct {
	sequence byte
	size     int    // of the whole payload
	head     []byte // the payload's first maxHead bytes
}

// A framer finds packets in a byte stream that arrives in arbitrary chunks.
type framer struct {
	header    [packetHeaderSize]byte
	headerLen int
	read      int // bytes of the payload so far
	head      []byte
	continued bool
}

// feed calls found for each packet that ends in chunk, with the offset just past it, except for those that continue
// an oversized one. The packet's head is valid only during the call.
func (f *framer) feed(chunk []byte, found func(pk packet, end int)) {
	for at := 0; at < len(chunk); {
		n := copy(f.header[f.headerLen:], chunk[at:])
		at += n
		if f.headerLen += n; f.headerLen < packetHeaderSize {
			return
		}
		size := int(binary.LittleEndian.Uint32(f.header[:]) & maxPayload)
		part := chunk[at:min(len(chunk), at+size-f.read)]
		at += len(part)
		f.read += len(part)

		head := part[:min(len(part), maxHead-len(f.head))]
		if len(part) < size {
			f.head = append(f.head, head...)
			head = f.head
		}
		if f.read < size {
			return
		}
		if !f.continued {
			found(packet{f.header[3], size, head}, at)
		}
		*f = framer{head: f.head[:0], continued: size == maxPayload}
	}
}

// A commandReader picks the commands out of what a client sends.
type commandReader struct {
	packets      framer
	greeted      bool
	capabilities uint32
}

func (r *commandReader) feed(chunk []byte, found func(code byte, argument []byte)) {
	if r.opaque() {
		return
	}
	r.packets.feed(chunk, func(pk packet, _ int) {
		switch {
		case !r.greeted:
			r.greeted = true
			if len(pk.head) >= 4 {
				r.capabilities = binary.LittleEndian.Uint32(pk.head)
			}
		case pk.sequence == 0 && pk.size > 0 && !r.opaque():
			code, argument := pk.head[0], pk.head[1:]
			if code == comQuery && r.capabilities&clientQueryAttributes != 0 {
				argument = bytes.TrimPrefix(argument, []byte{0, 1}) // no attributes, in one set
			}
			found(code, argument)
		}
	})
}

func (r *commandReader) opaque() bool {
	return r.capabilities&(clientTLS|clientCompress|clientZstd) != 0
}

// startsGroup reports whether a packet of a binlog dump opens an XA prepare group, or with plain an ordinary transaction.
func startsGroup(pk packet, plain bool) bool {
	event := eventIn(pk)
	if len(event) < eventHeaderSize+queryHeaderSize {
		return false
	}
	switch body := event[eventHeaderSize:]; event[4] {
	case mariadbGTIDEvent:
		if plain {
			return body[12]&(flagStandalone|flagPreparedXA) == 0
		}
		return body[12]&flagPreparedXA != 0
	case queryEvent:
		schemaLen, statusLen := int(body[8]), int(binary.LittleEndian.Uint16(body[11:]))
		query := body[min(len(body), queryHeaderSize+statusLen+schemaLen+1):]
		if plain {
			return bytes.HasPrefix(query, []byte("BEGIN"))
		}
		return bytes.HasPrefix(query, []byte("XA START"))
	}
	return false
}

// eventIn strips the status byte and any semisync header. A timestamp may begin with the semisync magic byte, so the
// event's own size field decides.
func eventIn(pk packet) []byte {
	eventAt := func(start int) bool {
		return len(pk.head) >= start+eventHeaderSize && pk.head[0] == 0 &&
			int(binary.LittleEndian.Uint32(pk.head[start+9:])) == pk.size-start
	}
	switch {
	case eventAt(3) && pk.head[1] == semisyncMagic:
		return pk.head[3:]
	case eventAt(1):
		return pk.head[1:]
	}
	return nil
}
