package binlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-mysql-org/go-mysql/replication"
)

const (
	magic          = "\xfebin"
	encryptedMagic = "\xfdbin"

	// minFormat is a format description's size without its table of header lengths.
	minFormat = headerSize + 57 + 1 + checksumSize
	// maxProbe bounds the checksums that a search through damage computes.
	maxProbe = 4 << 10
)

var (
	errNoBinlog  = errors.New("not a binlog: it lacks the magic number")
	errEncrypted = errors.New("the binlog is encrypted; fetch a plain copy with mysqlbinlog --read-from-remote-server --raw")

	// errCut means that the file ends inside an event whose header is sound.
	errCut = errors.New("the file ends inside an event")
	// errOverrun means the same of a header that cannot be checked.
	errOverrun = errors.New("an event runs past the end of the file")
)

// framer cuts a file into events and verifies them.
type framer struct {
	window
	verifier  verifier
	described bool // the format description has been read
	checksums bool
	inUse     bool // the server never closed the file
}

// open reads the magic number. It returns errCut if there is only part of it.
func (f *framer) open() error {
	switch start := string(f.peek(len(magic))); {
	case start == encryptedMagic:
		return errEncrypted
	case start != magic[:len(start)]:
		return errNoBinlog
	case start != magic && start != "":
		return errCut
	default:
		f.skip(len(start))
		return nil
	}
}

// next returns the next event, without its checksum and valid until the next
// call. On io.EOF, errCut or damage it consumes nothing.
func (f *framer) next() (event, error) {
	header := event(f.peek(headerSize))
	switch {
	case len(header) == 0:
		return nil, io.EOF
	case len(header) < headerSize:
		return nil, errCut
	case !f.described:
		// The flag is the header's last field: zeros there may be a write that was lost.
		f.inUse = header.has(replication.LOG_EVENT_BINLOG_IN_USE_F) || header.end() == 0
	}
	size, placed := header.size(), header.startsAt(f.offset)
	// A wrong end alone is no damage: a copy that was streamed from a server may leave events out.
	misplaced := !placed && header.end() != 0
	if size < headerSize || size > maxEvent || (size > windowSize && !placed && (misplaced || f.groupNearby())) {
		return nil, fmt.Errorf("an event header gives the impossible size %d", size)
	}
	e := event(f.peek(int(size)))
	switch {
	case len(e) == int(size):
	case placed:
		return nil, errCut
	case misplaced:
		return nil, fmt.Errorf("an event header gives the size %d, which runs past the end of the file", size)
	default:
		return nil, errOverrun
	}
	if !f.described || e.kind() == replication.FORMAT_DESCRIPTION_EVENT {
		if err := f.describe(e); err != nil {
			return nil, err
		}
	} else if f.checksums {
		if !f.verifier.intact(e) {
			return nil, errors.New("an event fails its checksum")
		}
		e = e[: size-checksumSize : size-checksumSize]
	}
	f.skip(int(size))
	return e, nil
}

// groupNearby reports whether a MariaDB group starts within the next window. It
// exposes a false size before that much is read, where a header gives no end.
func (f *framer) groupNearby() bool {
	ahead := f.peek(windowSize)
	for i := headerSize; i+headerSize <= len(ahead); i++ {
		e := event(ahead[i:])
		if e.kind() == replication.MARIADB_GTID_EVENT && e.size() <= maxProbe && e.startsAt(f.offset+int64(i)) {
			return true
		}
	}
	return false
}

// describe takes in a format description. It has a checksum even where other
// events have none, computed as if the file were closed.
func (f *framer) describe(e event) error {
	if e.kind() != replication.FORMAT_DESCRIPTION_EVENT || len(e) < minFormat {
		return errors.New("the format description is missing")
	}
	closed := event(bytes.Clone(e))
	closed[flagsOffset] &^= byte(replication.LOG_EVENT_BINLOG_IN_USE_F)
	if !closed.intact() {
		return errors.New("the format description fails its checksum")
	}
	f.described = true
	f.checksums = replication.BinlogChecksum(e[len(e)-checksumSize-1]) == replication.BINLOG_CHECKSUM_ALG_CRC32
	return nil
}

// resume moves to the next valid event, and reports whether there is one.
func (f *framer) resume() bool {
	for ; len(f.peek(headerSize)) == headerSize; f.skip(1) {
		if f.atEvent() {
			return true
		}
	}
	return false
}

func (f *framer) atEvent() bool {
	header := event(f.peek(headerSize))
	size := header.size()
	if size < headerSize || size > maxEvent {
		return false
	}
	if !header.startsAt(f.offset) && (!f.checksums || size > maxProbe) {
		return false
	}
	e := event(f.peek(int(size)))
	return len(e) == int(size) && (!f.checksums || e.intact())
}
