package decisionlog

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// The log of xachaos's own coordinator has a header, and then a line for each decision to commit:
//
//	xachaos-decisions 1 PREFIX
//	CRC32C commit GTRID-IN-HEX NANOSECONDS
//
// The checksum covers the rest of its line. A transaction whose gtrid starts with PREFIX, and that has no line, is to be rolled back.
const (
	ownMagic  = "xachaos-decisions "
	ownHeader = ownMagic + "1 "

	maxOwnLine = 4096
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// OwnHeader returns the first line of a log that decides the transactions whose gtrid starts with prefix.
func OwnHeader(prefix string) string { return ownHeader + prefix + "\n" }

// OwnCommit returns the line for a decision to commit, taken at a time on the run's clock.
func OwnCommit(gtrid string, at time.Duration) string {
	record := fmt.Sprintf("commit %x %d", gtrid, at)
	return fmt.Sprintf("%08x %s\n", crc32.Checksum([]byte(record), castagnoli), record)
}

// OwnLog is a log of xachaos's own coordinator, read.
type OwnLog struct {
	// Prefix starts the gtrid of every transaction that this log decides.
	Prefix    string
	Decisions []xa.Decision
	// Size counts the bytes of the whole lines. What lies beyond is a torn write.
	Size int64
}

// ReadOwn reads a log of xachaos's own coordinator. A last line without its end is a torn
// write and is left out; any other damage is an error that names the line.
func ReadOwn(r io.Reader) (OwnLog, error) {
	var log OwnLog
	lines := bufio.NewReaderSize(r, maxOwnLine)
	for number := 1; ; number++ {
		line, err := lines.ReadSlice('\n')
		if errors.Is(err, io.EOF) {
			return log, nil
		}
		if err == nil {
			err = log.add(number, bytes.TrimRight(line, "\r\n"))
		}
		if err != nil {
			return OwnLog{}, fmt.Errorf("line %d: %w", number, err)
		}
		log.Size += int64(len(line))
	}
}

func (l *OwnLog) add(number int, line []byte) error {
	if number == 1 {
		prefix, err := parseOwnHeader(string(line))
		l.Prefix = prefix
		return err
	}
	decision, err := parseOwnCommit(line)
	if err != nil {
		return err
	}
	l.Decisions = append(l.Decisions, decision)
	return nil
}

func parseOwnHeader(line string) (prefix string, err error) {
	prefix, ok := strings.CutPrefix(line, ownHeader)
	if !ok {
		return "", fmt.Errorf("not a decision log of this version: it does not start with %q", ownHeader)
	}
	return prefix, nil
}

func parseOwnCommit(line []byte) (xa.Decision, error) {
	sum, record, _ := bytes.Cut(line, []byte(" "))
	want, err := strconv.ParseUint(string(sum), 16, 32)
	if err != nil || uint32(want) != crc32.Checksum(record, castagnoli) {
		return xa.Decision{}, errors.New("bad checksum")
	}

	fields := strings.Fields(string(record))
	if len(fields) != 3 || fields[0] != "commit" {
		return xa.Decision{}, fmt.Errorf("unknown record %q", record)
	}
	gtrid, err := hex.DecodeString(fields[1])
	if err != nil {
		return xa.Decision{}, err
	}
	at, err := strconv.ParseInt(fields[2], 10, 64)
	if err != nil {
		return xa.Decision{}, err
	}
	return xa.Decision{Gtrid: string(gtrid), Commit: true, At: time.Duration(at)}, nil
}

// ownParser reads the same format for Scan, which holds one line at a time.
func ownParser() parser {
	sawHeader := false
	return func(line []byte, log *Log) (Record, bool, error) {
		if sawHeader {
			decision, err := parseOwnCommit(line)
			return Record{Decision: decision}, err == nil, err
		}
		sawHeader = true

		header := string(line)
		if len(header) < len(ownHeader) {
			header += " " // Scan has trimmed the space before an empty prefix
		}
		prefix, err := parseOwnHeader(header)
		if err != nil {
			return Record{}, false, err
		}
		log.Own = true
		log.PresumedAbort = true
		log.Prefix = prefix
		return Record{}, false, nil
	}
}
