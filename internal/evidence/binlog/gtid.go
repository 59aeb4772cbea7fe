package binlog

import (
	"bytes"
	"errors"
	"fmt"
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

// maxTagSize is MySQL's limit on the tag of a GTID.
const maxTagSize = 32

// gtidDecoder reads GTID events. It caches the name of the last source, which seldom changes.
type gtidDecoder struct {
	key    []byte // the source as the event had it: UUID and tag, or domain
	source string // the same as text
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
		key = c.take(uuidSize)
		sequence = c.fixed(8)
	default:
		var buffer [uuidSize + maxTagSize]byte
		var ok bool
		key, sequence, ok = readTagged(&c, buffer[:0])
		if !ok {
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

// In a tagged GTID event, each field follows its number.
const (
	fieldFlags = iota
	fieldUUID
	fieldSequence
	fieldTag
)

// readTagged reads a tagged GTID event. The key is UUID and tag, appended to buffer.
func readTagged(c *cursor, buffer []byte) (key []byte, sequence uint64, ok bool) {
	c.varint() // format version
	c.varint() // size
	c.varint() // the last field that a reader must know

	if c.varint() != fieldFlags {
		return nil, 0, false
	}
	c.varint()

	if c.varint() != fieldUUID {
		return nil, 0, false
	}
	key = buffer
	for range uuidSize {
		key = append(key, byte(c.varint()))
	}

	if c.varint() != fieldSequence {
		return nil, 0, false
	}
	sequence = c.varint() >> 1 // the low bit is the sign

	if c.varint() != fieldTag {
		return nil, 0, false
	}
	tag := c.take(c.varint())
	return append(key, tag...), sequence, true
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
	sequence := c.fixed(8)
	domain := c.take(4)
	flags := c.fixed(1)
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
