package xidshape

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// Describe returns an XID in its manager's own terms. It is "" if the manager is unknown and the gtrid names the transaction.
func (r Rule) Describe(xid xa.XID) string {
	var text string
	switch r.Manager(xid) {
	case Bitronix:
		text = describeBitronix(xid.Gtrid)
	case Flink:
		text = describeFlink(xid)
	case Narayana:
		text = describeNarayana(xid.Gtrid)
	case Spider:
		text = describeSpider(xid)
	case "":
		if r.Transaction(xid) == xid.Gtrid {
			return ""
		}
	default:
	}
	if text != "" {
		return text
	}
	return "transaction " + xa.Printable(r.Transaction(xid))
}

func int32At(data string, offset int) int32 {
	return int32(binary.BigEndian.Uint32([]byte(data[offset:])))
}

func int64At(data string, offset int) int64 {
	return int64(binary.BigEndian.Uint64([]byte(data[offset:])))
}

// describeBitronix reads a server id, a time of 8 bytes and a sequence number of 4. Bitronix's own messages give it all in hex.
func describeBitronix(gtrid string) string {
	idSize := len(gtrid) - 12
	if idSize < 0 {
		return ""
	}
	return fmt.Sprintf("transaction %X (server %s, number %d)", gtrid, xa.Printable(gtrid[:idSize]), int32At(gtrid, idSize+8))
}

// describeFlink reads a job of 16 bytes and a subtask of 4. The checkpoint follows
// them in format 201, and is in the bqual in later ones. Format 203 starts with a prefix.
func describeFlink(xid xa.XID) string {
	const jobSize, subtaskEnd = 16, 20
	gtrid := xid.Gtrid
	if xid.FormatID == 203 && gtrid != "" {
		gtrid = gtrid[min(1+int(gtrid[0]), len(gtrid)):]
	}

	var checkpoint int64
	switch {
	case xid.FormatID == 201 && len(gtrid) == subtaskEnd+8:
		checkpoint = int64At(gtrid, subtaskEnd)
	case xid.FormatID != 201 && len(gtrid) >= subtaskEnd && len(xid.Bqual) >= 12:
		checkpoint = int64At(xid.Bqual, 4)
	default:
		return ""
	}
	return fmt.Sprintf("job %x, subtask %d, checkpoint %d", gtrid[:jobSize], int32At(gtrid, jobSize), checkpoint)
}

// describeNarayana writes the Uid as Narayana's messages do, and then the node's name.
func describeNarayana(gtrid string) string {
	const uidSize = 28
	if len(gtrid) < uidSize {
		return ""
	}
	var parts []string
	for _, part := range []int64{int64At(gtrid, 0), int64At(gtrid, 8), int64(int32At(gtrid, 16)), int64(int32At(gtrid, 20)), int64(int32At(gtrid, 24))} {
		parts = append(parts, strconv.FormatInt(part, 16))
	}
	return fmt.Sprintf("transaction %s on node %s", strings.Join(parts, ":"), xa.Printable(gtrid[uidSize:]))
}

func describeSpider(xid xa.XID) string {
	connection, connectionErr := strconv.ParseUint(xid.Gtrid, 16, 64)
	server, serverErr := strconv.ParseUint(xid.Bqual, 16, 32)
	if connectionErr != nil || serverErr != nil {
		return ""
	}
	return fmt.Sprintf("connection %d of server %d", connection, server)
}
