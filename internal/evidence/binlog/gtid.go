package binlog

import (
	"bytes"
	"errors"
	"fmt"
	"math/bits"
	"strconv"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

const uuidSize = 16

// Flags of MariaDB's GTID event.
const (
	flagStandalone  = 0x01
	flagCommitID    = 0x02
	flagPreparedXA  = 0x40
	flagCompletedXA = 0x80
)

// gtidDecoder reads GTID events. It remembers the last source, which seldom changes.
type gtidDecoder struct {
	key    []byte // the source as the event had it
	source string
}

// mysql returns the zero GTID for an anonymous one.
func (d *gtidDecoder) mysql(e event) (xa.GTID, error) {
	c := cursor{rest: e.body()}
	var key []byte
	var sequence uint64
	switch e.kind() {
	case replication.ANONYMOUS_GTID_EVENT:
		return xa.GTID{}, nil
	case replication.GTID_EVENT:
		c.take(1) // flags
		key, sequence = c.take(uuidSize), c.fixed(8)
	default:
		var space [uuidSize + 32]byte
		var ok bool
		if key, sequence, ok = readTagged(&c, space[:0]); !ok {
			return xa.GTID{}, errors.New("its fields are out of order")
		}
	}
	if c.short {
		return xa.GTID{}, errShort
	}
	if !bytes.Equal(key, d.key) {
		d.key = append(d.key[:0], key...)
		d.source = sourceName(d.key[:uuidSize], d.key[uuidSize:])
	}
	return xa.GTID{Source: d.source, Sequence: sequence}, nil
}

// readTagged reads the numbered fields of a tagged GTID, and appends UUID and tag to key.
func readTagged(c *cursor, key []byte) (_ []byte, sequence uint64, ok bool) {
	for range 3 { // format version, size, last field that a reader must know
		varint(c)
	}
	ok = varint(c) == 0
	varint(c) // flags
	ok = varint(c) == 1 && ok
	for range uuidSize {
		key = append(key, byte(varint(c)))
	}
	ok = varint(c) == 2 && ok
	sequence = varint(c) >> 1 // the low bit is the sign
	ok = varint(c) == 3 && ok
	return append(key, c.take(varint(c))...), sequence, ok
}

// varint reads MySQL's variable-length integer: each low 1 bit of the first byte announces another byte.
func varint(c *cursor) uint64 {
	first := c.fixed(1)
	more := uint64(bits.TrailingZeros8(^uint8(first)))
	if more == 8 {
		return c.fixed(8)
	}
	return (first | c.fixed(more)<<8) >> (more + 1)
}

func sourceName(uuid, tag []byte) string {
	name := fmt.Sprintf("%x-%x-%x-%x-%x", uuid[:4], uuid[4:6], uuid[6:8], uuid[8:10], uuid[10:])
	if len(tag) > 0 {
		name += ":" + xa.Printable(string(tag))
	}
	return name
}

// mariadbHead is what MariaDB's GTID event says of its group. It takes the place of BEGIN and XA START.
type mariadbHead struct {
	gtid       xa.GTID
	standalone bool   // the group is one statement
	xid        xa.XID // set if the group prepares a branch
}

func (d *gtidDecoder) mariadb(body []byte) (mariadbHead, error) {
	c := cursor{rest: body}
	sequence, domain, flags := c.fixed(8), c.take(4), c.fixed(1)
	if flags&flagCommitID != 0 {
		c.take(8)
	}
	if c.short {
		return mariadbHead{}, errShort
	}
	if !bytes.Equal(domain, d.key) {
		d.key = append(d.key[:0], domain...)
		d.source = strconv.FormatUint(uint64(le.Uint32(domain)), 10)
	}
	head := mariadbHead{
		gtid:       xa.GTID{Source: d.source, Sequence: sequence},
		standalone: flags&(flagStandalone|flagCompletedXA) != 0,
	}
	if flags&flagPreparedXA != 0 {
		xid, err := readXID(&c, 1)
		if err != nil {
			return mariadbHead{}, err
		}
		head.xid = xid.value()
	}
	return head, nil
}

// decodePrevious reads a Previous_gtids event. The result is nil only with an error.
func decodePrevious(body []byte) ([]xa.GTIDRange, error) {
	c := cursor{rest: body}
	sources := c.fixed(8)
	// The tagged encoding wraps the count in two format bytes.
	tagged := sources>>56 == 1
	if tagged {
		sources = sources << 8 >> 16
	}
	ranges := []xa.GTIDRange{}
	for range sources {
		uuid := c.take(uuidSize)
		var tag []byte
		if tagged {
			tag = c.take(varint(&c))
		}
		count := c.fixed(8)
		if c.short || count > uint64(len(c.rest))/16 {
			return nil, errShort
		}
		source := sourceName(uuid, tag)
		for range count {
			first, end := c.fixed(8), c.fixed(8)
			if end <= first {
				return nil, errors.New("it lists an empty range")
			}
			ranges = append(ranges, xa.GTIDRange{Source: source, First: first, Last: end - 1})
		}
	}
	if c.short {
		return nil, errShort
	}
	return ranges, nil
}
