package wire

import (
	"bytes"
	"encoding/binary"
)

const (
	packetHeaderSize = 4
	maxPayload       = 1<<24 - 1 // a packet of this size is continued by the next
	maxHead          = 64 << 10  // how much of a payload is kept to look at

	comQuery          = 0x03
	comBinlogDump     = 0x12
	comBinlogDumpGTID = 0x1e

	clientCompress        = 1 << 5
	clientTLS             = 1 << 11
	clientZstd            = 1 << 26
	clientQueryAttributes = 1 << 27
)

// A packet is one of the MySQL protocol.
type packet struct {
	sequence byte
	size     int    // of the whole payload
	head     []byte // the payload's first maxHead bytes
}

// A framer finds packets in a byte stream that arrives in arbitrary chunks.
type framer struct {
	header    [packetHeaderSize]byte // three bytes of size, and the sequence number
	headerLen int                    // bytes of the header so far
	read      int                    // bytes of the payload so far
	head      []byte                 // collects the head of a packet that spans chunks
	continued bool                   // the packet continues an oversized one
}

// feed calls found for each packet that ends in chunk, with the offset just past it, except for those that continue
// an oversized one. The packet's head is valid only during the call.
func (f *framer) feed(chunk []byte, found func(pk packet, end int)) {
	for at := 0; at < len(chunk); {
		n := copy(f.header[f.headerLen:], chunk[at:])
		at += n
		f.headerLen += n
		if f.headerLen < packetHeaderSize {
			return
		}

		size := int(binary.LittleEndian.Uint32(f.header[:]) & maxPayload)
		part := chunk[at:min(len(chunk), at+size-f.read)]
		at += len(part)
		f.read += len(part)

		// A packet that lies whole in the chunk is not copied.
		head := part[:min(len(part), maxHead-len(f.head))]
		if len(part) < size {
			f.head = append(f.head, head...)
			head = f.head
		}
		if f.read < size {
			return
		}

		if !f.continued {
			found(packet{sequence: f.header[3], size: size, head: head}, at)
		}
		*f = framer{head: f.head[:0], continued: size == maxPayload}
	}
}

// A commandReader picks the commands out of what a client sends.
type commandReader struct {
	packets      framer
	greeted      bool // the handshake response, which begins with the capabilities, has been seen
	capabilities uint32
	onHandshake  func(capabilities uint32) // may be nil

	// Of the command that was found last: the size of its payload, and the offset just past it in its chunk.
	size, end int
}

// feed calls found for each command that ends in chunk.
func (r *commandReader) feed(chunk []byte, found func(code byte, argument []byte)) {
	if r.opaque() {
		return
	}
	r.packets.feed(chunk, func(pk packet, end int) {
		if !r.greeted {
			r.greeted = true
			if len(pk.head) >= 4 {
				r.capabilities = binary.LittleEndian.Uint32(pk.head)
			}
			if r.onHandshake != nil {
				r.onHandshake(r.capabilities)
			}
			return
		}

		isCommand := pk.sequence == 0 && pk.size > 0
		if !isCommand || r.opaque() {
			return
		}
		code := pk.head[0]
		argument := pk.head[1:]
		if code == comQuery && r.capabilities&clientQueryAttributes != 0 {
			argument = bytes.TrimPrefix(argument, []byte{0, 1}) // no attributes, in one set
		}
		r.size = pk.size
		r.end = end
		found(code, argument)
	})
}

// opaque reports whether the rest of the stream is encrypted or compressed, and so cannot be read.
func (r *commandReader) opaque() bool {
	return r.capabilities&(clientTLS|clientCompress|clientZstd) != 0
}
