package binlog

import (
	"bytes"
	"hash/crc32"
	"strconv"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

// heading is the comment line with which mysqlbinlog and mariadb-binlog open an event:
//
//	#261220  1:30:22 server id 1  end_log_pos 368 CRC32 0xad3d352d 	Query	thread_id=9 ...
type heading struct {
	serverID    uint32
	end         uint32
	checksum    uint32
	hasChecksum bool
	kind        []byte // the first word after those, such as "Query"
	detail      []byte // the rest of the line
}

func parseHeading(line []byte) (heading, bool) {
	startsWithDate := len(line) >= 2 && line[0] == '#' && '0' <= line[1] && line[1] <= '9'
	if !startsWithDate {
		return heading{}, false
	}
	_, rest, found := bytes.Cut(line, []byte("server id"))
	if !found {
		return heading{}, false
	}

	field, rest := cutField(rest)
	serverID, err := strconv.ParseUint(string(field), 10, 32)
	if err != nil {
		return heading{}, false
	}
	field, rest = cutField(rest)
	if string(field) != "end_log_pos" {
		return heading{}, false
	}
	field, rest = cutField(rest)
	end, err := strconv.ParseUint(string(field), 10, 64)
	if err != nil {
		return heading{}, false
	}
	h := heading{serverID: uint32(serverID), end: uint32(end)}

	field, rest = cutField(rest)
	if string(field) == "CRC32" {
		field, rest = cutField(rest)
		checksum, err := strconv.ParseUint(string(field), 0, 32)
		h.checksum = uint32(checksum)
		h.hasChecksum = err == nil
		field, rest = cutField(rest)
	}
	h.kind = field
	h.detail = rest
	return h, true
}

// cutField returns the first word of text, and what follows it.
func cutField(text []byte) (field, rest []byte) {
	blank := func(c byte) bool { return c == ' ' || c == '\t' }
	for len(text) > 0 && blank(text[0]) {
		text = text[1:]
	}
	for i, c := range text {
		if blank(c) {
			return text[:i], text[i+1:]
		}
	}
	return text, nil
}

// prepareVerb tells a prepare from a one-phase commit in a file of MySQL, both
// of which mariadb-binlog prints as XA PREPARE. It rebuilds the binary event
// either way, and sees which has the heading's checksum. If neither has, it
// guesses a prepare.
func (h heading) prepareVerb(xid rawXID, timestamp uint32) (verb xa.Verb, certain bool) {
	if !h.hasChecksum {
		return xa.Prepare, false
	}

	e := h.prepareEvent(xid, timestamp)
	if crc32.ChecksumIEEE(e) == h.checksum {
		return xa.Prepare, true
	}
	e.body()[0] = 1 // the one-phase flag
	if crc32.ChecksumIEEE(e) == h.checksum {
		return xa.OnePhase, true
	}
	return xa.Prepare, false
}

// prepareEvent builds the XA_PREPARE event that the heading stands for, without its checksum.
func (h heading) prepareEvent(xid rawXID, timestamp uint32) event {
	const fixedBodySize = 1 + 3*4
	size := headerSize + fixedBodySize + len(xid.data) + checksumSize

	e := make([]byte, 0, size)
	e = le.AppendUint32(e, timestamp)
	e = append(e, byte(replication.XA_PREPARE_LOG_EVENT))
	e = le.AppendUint32(e, h.serverID)
	e = le.AppendUint32(e, uint32(size))
	e = le.AppendUint32(e, h.end)
	e = le.AppendUint16(e, 0) // flags

	e = append(e, 0) // the one-phase flag
	e = le.AppendUint32(e, uint32(xid.format))
	e = le.AppendUint32(e, uint32(xid.gtridSize))
	e = le.AppendUint32(e, uint32(len(xid.data)-xid.gtridSize))
	return append(e, xid.data...)
}
