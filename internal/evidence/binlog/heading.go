package binlog

import (
	"bytes"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

// heading is the comment line with which mysqlbinlog and mariadb-binlog open an event:
//
//	#261220  1:30:22 server id 1  end_log_pos 368 CRC32 0xad3d352d 	Query	thread_id=9 ...
type heading struct {
	server, end uint32
	checksum    uint32
	summed      bool
	kind        []byte // the first word after those
	detail      []byte
}

func parseHeading(line []byte) (h heading, ok bool) {
	if len(line) < 2 || line[0] != '#' || line[1] < '0' || line[1] > '9' {
		return h, false
	}
	if _, line, ok = bytes.Cut(line, []byte("server id")); !ok {
		return h, false
	}
	server, line := cutField(line)
	label, line := cutField(line)
	end, line := cutField(line)
	serverID, serverErr := strconv.ParseUint(string(server), 10, 32)
	position, endErr := strconv.ParseUint(string(end), 10, 64)
	h.server, h.end = uint32(serverID), uint32(position)
	if h.kind, h.detail = cutField(line); string(h.kind) == "CRC32" {
		digits, rest := cutField(h.detail)
		sum, err := strconv.ParseUint(string(digits), 0, 32)
		h.checksum, h.summed = uint32(sum), err == nil
		h.kind, h.detail = cutField(rest)
	}
	return h, serverErr == nil && endErr == nil && string(label) == "end_log_pos"
}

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

// prepareVerb tells a prepare from a one-phase commit, which mariadb-binlog prints
// alike for MySQL, by building both events and comparing their checksums.
func (h heading) prepareVerb(xid rawXID, timestamp uint32) (verb xa.Verb, ok bool) {
	const bodySize = 1 + 3*4
	e := append(le.AppendUint32(nil, timestamp), byte(replication.XA_PREPARE_LOG_EVENT))
	e = le.AppendUint32(le.AppendUint32(e, h.server), uint32(headerSize+bodySize+len(xid.data)+checksumSize))
	e = append(le.AppendUint16(le.AppendUint32(e, h.end), 0), 0)
	e = le.AppendUint32(le.AppendUint32(le.AppendUint32(e, uint32(xid.format)), uint32(xid.gtrid)), uint32(len(xid.data)-xid.gtrid))
	e = append(e, xid.data...)
	for flag, verb := range []xa.Verb{xa.Prepare, xa.OnePhase} {
		if e[headerSize] = byte(flag); h.summed && crc32.ChecksumIEEE(e) == h.checksum {
			return verb, true
		}
	}
	return xa.Prepare, false
}

// parseGTIDSet reads one source of MySQL's text form, uuid:1-9:tag:1, in which a lone GTID is a range too.
func parseGTIDSet(text string) (ranges []xa.GTIDRange) {
	uuid, rest, _ := strings.Cut(strings.Trim(text, "#, \t"), ":")
	source := uuid
	for part := range strings.SplitSeq(rest, ":") {
		from, to, isRange := strings.Cut(part, "-")
		first, err := strconv.ParseUint(from, 10, 64)
		if err != nil {
			source = uuid + ":" + xa.Printable(part)
			continue
		}
		last := first
		if isRange {
			last, _ = strconv.ParseUint(to, 10, 64) // zero claims nothing
		}
		ranges = append(ranges, xa.GTIDRange{Source: source, First: first, Last: last})
	}
	return ranges
}

// parseMariaDBGTID reads domain-server-sequence, with any list punctuation around it.
func parseMariaDBGTID(text []byte) (gtid xa.GTID, ok bool) {
	domain, rest, _ := bytes.Cut(bytes.Trim(text, "#[], \t"), []byte("-"))
	_, number, _ := bytes.Cut(rest, []byte("-"))
	sequence, err := strconv.ParseUint(string(number), 10, 64)
	return xa.GTID{Source: string(domain), Sequence: sequence}, err == nil
}
