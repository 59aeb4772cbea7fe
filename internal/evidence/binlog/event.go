package binlog

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/go-mysql-org/go-mysql/replication"
)

// The layout of the header that every event starts with.
const (
	typeOffset  = 4
	sizeOffset  = 9
	endOffset   = 13
	flagsOffset = 17
	headerSize  = 19

	checksumSize = 4
)

// maxEvent is the servers' own limit: the largest packet, and room for headers.
const maxEvent = 1<<30 + 1<<12

var (
	le = binary.LittleEndian

	errShort = errors.New("too short for its content")
)

// event is an event's bytes from its header on. The header is always whole.
type event []byte

func (e event) kind() replication.EventType { return replication.EventType(e[typeOffset]) }
func (e event) size() int64                 { return int64(le.Uint32(e[sizeOffset:])) }
func (e event) has(flag uint16) bool        { return le.Uint16(e[flagsOffset:])&flag != 0 }
func (e event) body() []byte                { return e[headerSize:] }

// end is the offset at which the event says that it ends, modulo 4 GiB. From
// 11.4 on, MariaDB leaves it zero inside a group.
func (e event) end() uint32 { return le.Uint32(e[endOffset:]) }

// startsAt reports whether the header's size and end agree with offset.
func (e event) startsAt(offset int64) bool { return e.end() == uint32(offset+e.size()) }

// intact reports whether a whole event ends in its own checksum.
func (e event) intact() bool {
	n := len(e) - checksumSize
	return n >= headerSize && crc32.ChecksumIEEE(e[:n]) == le.Uint32(e[n:])
}

// cursor reads the fields of an event. Past the end it yields zeros and sets
// short, so that a decoder checks once.
type cursor struct {
	rest  []byte
	short bool
}

func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.rest, c.short = nil, true
		return nil
	}
	field := c.rest[:n:n]
	c.rest = c.rest[n:]
	return field
}

// fixed reads a little-endian integer of n bytes.
func (c *cursor) fixed(n uint64) (value uint64) {
	for i, b := range c.take(n) {
		value |= uint64(b) << (8 * i)
	}
	return value
}

// packed reads the protocol's length-encoded integer.
func (c *cursor) packed() uint64 {
	switch first := c.fixed(1); first {
	case 0xfc:
		return c.fixed(2)
	case 0xfd:
		return c.fixed(3)
	case 0xfe:
		return c.fixed(8)
	default:
		return first
	}
}

func (c *cursor) err() error {
	if c.short {
		return errShort
	}
	return nil
}
