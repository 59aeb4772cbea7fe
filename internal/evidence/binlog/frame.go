package binlog

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/go-mysql-org/go-mysql/replication"
)

const (
	magic          = "\xfebin"
	encryptedMagic = "\xfdbin"
	pagedMagic     = "\xfe\xfe\x0d\x01"

	// minFormatSize is a format description's size without its table of header lengths.
	minFormatSize = headerSize + 57 + 1 + checksumSize
	// startEventSize is that of the event which opened a file before there were format descriptions.
	startEventSize = headerSize + 56
	// maxProbeSize is the largest event that is considered while guessing where
	// events start. It keeps a search through damaged bytes cheap.
	maxProbeSize = 4 << 10
)

var (
	errNoBinlog  = errors.New("not a binlog: it lacks the magic number")
	errEncrypted = errors.New("the binlog is encrypted; fetch a plain copy with mysqlbinlog --read-from-remote-server --raw")
	errPaged     = errors.New("the binlog is in MariaDB's InnoDB format (.ibb), which this release cannot read")
	// errUnknownFormat is for a sound file that cannot be cut into events.
	errUnknownFormat = errors.New("the binlog's format is unknown to this release")

	// errTruncated means that the file ends inside an event whose header agrees with its offset.
	errTruncated = errors.New("the file ends inside an event")
	// errOverrun means that the file ends inside an event whose header gives no
	// end offset, so that the header itself may be what is damaged.
	errOverrun = errors.New("an event runs past the end of the file")
)

// framer cuts a file into events and verifies them.
type framer struct {
	window
	// The events before runEnd have been verified together. Unless runIntact, each must be verified alone.
	runEnd    int64
	runIntact bool

	hasFormat bool // the format description has been read
	checksums bool // events end in a CRC32
	inUse     bool // the server never closed the file
}

// open reads the magic number. It returns errTruncated if there is only part of it.
func (f *framer) open() error {
	start := string(f.peek(len(magic)))
	switch {
	case start == magic || start == "":
		f.skip(len(start))
		return nil
	case start == encryptedMagic:
		return errEncrypted
	case start == pagedMagic:
		return errPaged
	case strings.HasPrefix(magic, start):
		return errTruncated
	default:
		return errNoBinlog
	}
}

// next returns the next event, without its checksum and valid until the next
// call. If it returns an error, which may be io.EOF, it has consumed nothing.
func (f *framer) next() (event, error) {
	if f.runIntact && f.offset < f.runEnd { // the usual case: the event is whole, in the window and verified
		size := int(event(f.ahead).size())
		e := event(f.ahead[: size-checksumSize : size-checksumSize])
		f.skip(size)
		return e, nil
	}

	header := event(f.peek(headerSize))
	if len(header) == 0 {
		return nil, io.EOF
	}
	if len(header) < headerSize {
		return nil, errTruncated
	}
	if !f.hasFormat {
		// The flags come last in the header. If the end offset before them is zero,
		// a crash may have zeroed both, so the file counts as not closed.
		f.inUse = header.has(replication.LOG_EVENT_BINLOG_IN_USE_F) || header.end() == 0
	}

	// The end offset in the header confirms its size, contradicts it, or is zero.
	// A contradiction alone is not damage: a copy that was streamed from a server
	// may leave events out.
	size := header.size()
	sizeConfirmed := header.startsAt(f.offset)
	sizeContradicted := !sizeConfirmed && header.end() != 0

	possible := size >= headerSize && size <= maxEventSize
	if possible && size > windowSize && !sizeConfirmed {
		// Look for signs of a false size before reading that much.
		possible = !sizeContradicted && !f.groupNearby()
	}
	if !possible {
		return nil, fmt.Errorf("an event header gives the impossible size %d", size)
	}

	e := event(f.peek(int(size)))
	if len(e) < int(size) {
		switch {
		case sizeConfirmed:
			return nil, errTruncated
		case sizeContradicted:
			return nil, fmt.Errorf("an event header gives the size %d, which runs past the end of the file", size)
		default:
			return nil, errOverrun
		}
	}

	if !f.hasFormat || e.kind() == replication.FORMAT_DESCRIPTION_EVENT {
		if err := f.readFormat(e); err != nil {
			return nil, err
		}
	} else if f.checksums {
		if !f.intact(e) {
			return nil, errors.New("an event fails its checksum")
		}
		e = e[: size-checksumSize : size-checksumSize]
	}
	f.skip(int(size))
	return e, nil
}

// intact verifies the event at the current offset, and with it those that follow in the window.
func (f *framer) intact(e event) bool {
	if f.offset >= f.runEnd {
		size, intact := verifyRun(f.ahead)
		f.runEnd = f.offset + int64(size)
		f.runIntact = intact
	}
	return f.runIntact || e.intact()
}

// skipTo forgets the run, since the offset need not be that of an event in it.
func (f *framer) skipTo(offset int64) {
	if offset > f.offset {
		f.runEnd = 0
		f.window.skipTo(offset)
	}
}

// groupNearby reports whether a MariaDB group starts within the next window. If
// so, the current event cannot be larger than a window, whatever its header says.
func (f *framer) groupNearby() bool {
	ahead := f.peek(windowSize)
	for i := headerSize; i+headerSize <= len(ahead); i++ {
		e := event(ahead[i:])
		if e.kind() == replication.MARIADB_GTID_EVENT && e.size() <= maxProbeSize && e.startsAt(f.offset+int64(i)) {
			return true
		}
	}
	return false
}

// readFormat reads a format description. From MySQL 5.6 on, that event has a
// checksum even where others have none, computed as if the file were closed.
func (f *framer) readFormat(e event) error {
	if e.kind() == replication.START_EVENT_V3 && e.startsAt(f.offset) && len(e) == startEventSize {
		return fmt.Errorf("%w: it is from before MySQL 5.0", errUnknownFormat)
	}
	if e.kind() != replication.FORMAT_DESCRIPTION_EVENT || len(e) < minFormatSize {
		return errors.New("the format description is missing")
	}
	if e.predatesChecksums() {
		f.checksums = false
		f.hasFormat = true
		return nil
	}
	if !e.withoutInUseFlag().intact() {
		return errors.New("the format description fails its checksum")
	}

	algorithm := replication.BinlogChecksum(e[len(e)-checksumSize-1])
	if algorithm > replication.BINLOG_CHECKSUM_ALG_CRC32 && algorithm != replication.BINLOG_CHECKSUM_ALG_UNDEF {
		return fmt.Errorf("%w: it has checksums of type %d", errUnknownFormat, algorithm)
	}
	f.checksums = algorithm == replication.BINLOG_CHECKSUM_ALG_CRC32
	f.hasFormat = true
	return nil
}

// resync moves byte by byte to the next valid event, and reports whether there is one.
func (f *framer) resync() bool {
	f.runIntact = false
	for len(f.peek(headerSize)) == headerSize {
		if f.atEvent() {
			return true
		}
		f.skip(1)
	}
	return false
}

// atEvent reports whether a whole, valid event starts at the current offset.
// Its end offset or its checksum must vouch for it.
func (f *framer) atEvent() bool {
	header := event(f.peek(headerSize))
	size := header.size()
	if size < headerSize || size > maxEventSize {
		return false
	}
	cheapToVerify := f.checksums && size <= maxProbeSize
	if !header.startsAt(f.offset) && !cheapToVerify {
		return false
	}

	e := event(f.peek(int(size)))
	if len(e) < int(size) {
		return false
	}
	return !f.checksums || e.intact()
}
