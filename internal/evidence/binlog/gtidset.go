package binlog

import (
	"bytes"
	"errors"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// decodePrevious reads a Previous_gtids event. The result is nil only with an error.
func decodePrevious(body []byte) ([]xa.GTIDRange, error) {
	c := cursor{rest: body}
	sources := c.fixed(8)
	// In the tagged encoding, the lowest and the highest byte give the format, and the count lies between them.
	tagged := sources>>56 == 1
	if tagged {
		sources = sources << 8 >> 16
	}

	const rangeSize = 16
	ranges := []xa.GTIDRange{}
	for range sources {
		uuid := c.take(uuidSize)
		var tag []byte
		if tagged {
			tag = c.take(c.varint())
		}
		count := c.fixed(8)
		if c.short || count > uint64(len(c.rest))/rangeSize {
			return nil, errShort
		}

		source := sourceName(uuid, tag)
		for range count {
			first := c.fixed(8)
			end := c.fixed(8)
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

// decodeGTIDList reads MariaDB's counterpart of Previous_gtids, as far as it is whole. The result is never nil.
func decodeGTIDList(body []byte) []xa.GTID {
	const countMask = 1<<28 - 1 // the other bits are flags
	c := cursor{rest: body}
	count := c.fixed(4) & countMask

	list := []xa.GTID{}
	for range count {
		domain := c.fixed(4)
		c.take(4) // server id
		sequence := c.fixed(8)
		if c.short {
			break
		}
		list = append(list, xa.GTID{Source: strconv.FormatUint(domain, 10), Sequence: sequence})
	}
	return list
}

// parseGTIDSet reads what MySQL's text form says of one UUID, such as uuid:1-9:tag:1.
// A lone GTID gives a range of one.
func parseGTIDSet(text string) (ranges []xa.GTIDRange) {
	uuid, rest, _ := strings.Cut(strings.Trim(text, "#, \t"), ":")
	source := uuid
	for part := range strings.SplitSeq(rest, ":") {
		from, to, isRange := strings.Cut(part, "-")
		first, err := strconv.ParseUint(from, 10, 64)
		if err != nil {
			// This is a tag, which applies to the ranges after it.
			source = uuid + ":" + xa.Printable(part)
			continue
		}

		last := first
		if isRange {
			last, _ = strconv.ParseUint(to, 10, 64) // a garbled end gives zero, and so an empty range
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
