package binlog

// The CPU's CRC instructions are quick only on long inputs, and the events of XA are short.
// So the checksums of a run of events are verified with one CRC over all of them.
//
// That works because the CRC of any intact event, with its checksum, is the same number.
// A CRC that goes on from that number over the next event gives what a fresh one would,
// if the number is first XORed into the event's first four bytes.

import (
	"hash/crc32"

	"github.com/go-mysql-org/go-mysql/replication"
)

// residue is the CRC of an intact event. The shortest one is no data, followed by its checksum, which is zero.
var residue = crc32.ChecksumIEEE(make([]byte, checksumSize))

// verifyRun returns the size of the run of whole events at the start of data, and whether all
// are intact. A format description ends the run. It changes data while it works.
func verifyRun(data []byte) (size int, intact bool) {
	size = flipStarts(data)
	if size == 0 {
		return 0, false
	}
	intact = crc32.Update(residue, crc32.IEEETable, data[:size]) == residue
	flipStarts(data)
	return size, intact
}

// flipStarts XORs the residue into the timestamp of each event in the run, and returns the run's size.
func flipStarts(data []byte) (size int) {
	for len(data)-size >= headerSize {
		e := event(data[size:])
		whole := e.size() >= headerSize+checksumSize && e.size() <= int64(len(e))
		if !whole || e.kind() == replication.FORMAT_DESCRIPTION_EVENT {
			break
		}
		le.PutUint32(e, le.Uint32(e)^residue)
		size += int(e.size())
	}
	return size
}
