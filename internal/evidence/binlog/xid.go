package binlog

import (
	"bytes"
	"encoding/hex"
	"errors"
	"strconv"

	"github.com/xachaos/xachaos/xa"
)

// maxXIDPart is the XA standard's limit on a gtrid and on a bqual, in bytes.
const maxXIDPart = 64

// rawXID is an XID that points into a buffer which will be reused. Most XIDs are
// only compared, and so cost no allocation.
type rawXID struct {
	data      []byte // gtrid, then bqual
	gtridSize int
	format    int64
}

// value returns a copy that may be kept.
func (r rawXID) value() xa.XID {
	data := string(r.data)
	return xa.XID{Gtrid: data[:r.gtridSize], Bqual: data[r.gtridSize:], FormatID: r.format}
}

// is compares only 32 bits of the format: MySQL accepts more than its XA_PREPARE event holds.
func (r rawXID) is(x xa.XID) bool {
	return string(r.data[:r.gtridSize]) == x.Gtrid &&
		string(r.data[r.gtridSize:]) == x.Bqual &&
		uint32(r.format) == uint32(x.FormatID)
}

// readXID reads the binary form, whose two lengths take width bytes each.
func readXID(c *cursor, width uint64) (rawXID, error) {
	format := c.fixed(4)
	gtridSize := c.fixed(width)
	bqualSize := c.fixed(width)
	if gtridSize > maxXIDPart || bqualSize > maxXIDPart {
		return rawXID{}, errors.New("its XID is too long")
	}
	data := c.take(gtridSize + bqualSize)
	return rawXID{data: data, gtridSize: int(gtridSize), format: int64(format)}, c.err()
}

// parseXID reads the servers' X'gtrid',X'bqual',format. The result uses the memory of the empty slice buffer.
func parseXID(text, buffer []byte) (xid rawXID, ok bool) {
	gtrid, rest, ok := appendHexPart(buffer, text)
	if !ok {
		return rawXID{}, false
	}
	data, rest, ok := appendHexPart(gtrid, rest)
	if !ok {
		return rawXID{}, false
	}
	format, err := strconv.ParseInt(string(rest), 10, 64)
	if err != nil {
		return rawXID{}, false
	}
	return rawXID{data: data, gtridSize: len(gtrid), format: format}, true
}

// appendHexPart decodes the X'...' and the comma at the start of text, and appends the bytes to data.
func appendHexPart(data, text []byte) (grown, rest []byte, ok bool) {
	text, ok = cutPrefix(text, "X'")
	if !ok {
		return nil, nil, false
	}
	end := bytes.IndexByte(text, '\'')
	if end < 0 || end > 2*maxXIDPart {
		return nil, nil, false
	}
	grown, err := hex.AppendDecode(data, text[:end])
	if err != nil {
		return nil, nil, false
	}
	rest, ok = cutPrefix(text[end:], "',")
	return grown, rest, ok
}
