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

// rawXID is an XID in borrowed memory. Most are only compared, and so cost no allocation.
type rawXID struct {
	data   []byte // gtrid, then bqual
	gtrid  int    // its length
	format int64
}

func (r rawXID) value() xa.XID {
	data := string(r.data)
	return xa.XID{Gtrid: data[:r.gtrid], Bqual: data[r.gtrid:], FormatID: r.format}
}

// is compares only 32 bits of the format: MySQL accepts more than its XA_PREPARE event holds.
func (r rawXID) is(x xa.XID) bool {
	return string(r.data[:r.gtrid]) == x.Gtrid && string(r.data[r.gtrid:]) == x.Bqual && uint32(r.format) == uint32(x.FormatID)
}

// readXID reads the binary form, whose two lengths take width bytes each.
func readXID(c *cursor, width uint64) (rawXID, error) {
	format, gtrid, bqual := c.fixed(4), c.fixed(width), c.fixed(width)
	if gtrid > maxXIDPart || bqual > maxXIDPart {
		return rawXID{}, errors.New("its XID is too long")
	}
	data := c.take(gtrid + bqual)
	return rawXID{data: data, gtrid: int(gtrid), format: int64(format)}, c.err()
}

// parseXID reads the servers' X'gtrid',X'bqual',format and appends the bytes to space.
func parseXID(text, space []byte) (xid rawXID, ok bool) {
	if xid.data, text, ok = appendHexPart(space, text); !ok {
		return rawXID{}, false
	}
	xid.gtrid = len(xid.data)
	if xid.data, text, ok = appendHexPart(xid.data, text); !ok {
		return rawXID{}, false
	}
	format, err := strconv.ParseInt(string(text), 10, 64)
	xid.format = format
	return xid, err == nil
}

func appendHexPart(data, text []byte) (grown, rest []byte, ok bool) {
	text, ok = cutPrefix(text, "X'")
	end := bytes.IndexByte(text, '\'')
	if !ok || end < 0 || end > 2*maxXIDPart {
		return nil, nil, false
	}
	grown, err := hex.AppendDecode(data, text[:end])
	rest, ok = cutPrefix(text[end:], "',")
	return grown, rest, ok && err == nil
}
