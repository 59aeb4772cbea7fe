package binlog

import (
	"errors"
	"math/bits"
)

var errShort = errors.New("too short for its content")

// cursor reads the fields of an event. Past the end it yields zeros and sets
// short, so that a decoder need check only once, at its end.
type cursor struct {
	rest  []byte
	short bool
}

// take reads n bytes, without copying them.
func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.rest = nil
		c.short = true
		return nil
	}
	field := c.rest[:n:n]
	c.rest = c.rest[n:]
	return field
}

// fixed reads a little-endian integer of n bytes.
func (c *cursor) fixed(n uint64) (value uint64) {
	const wordSize = 8
	if len(c.rest) >= wordSize && n <= wordSize {
		value = le.Uint64(c.rest) & (1<<(8*n) - 1)
		c.rest = c.rest[n:]
		return value
	}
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

// varint reads the variable-length integer of MySQL's tagged GTIDs. Each
// trailing 1 bit of the first byte announces one more byte.
func (c *cursor) varint() uint64 {
	first := c.fixed(1)
	more := uint64(bits.TrailingZeros8(^uint8(first)))
	if more == 8 {
		return c.fixed(8)
	}
	return (first | c.fixed(more)<<8) >> (more + 1)
}
