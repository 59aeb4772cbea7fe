package decisionlog

// Bitronix keeps two files, btm1.tlog and btm2.tlog, and writes them in turn. All numbers are big-endian.
//
//	header  "Btnx", time (8), state (1), where the records end (8)
//	record  status (4), length of the rest (4), header length (4), time (8), number (4), CRC32 (4),
//	        length of the gtrid (1), gtrid, the names of the resources, "xntB"

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

const (
	bitronixMagic      = "Btnx"
	bitronixHeaderSize = 21
	bitronixEndOffset  = 13

	// The layout of a record.
	bitronixLengthOffset = 4
	bitronixPrefixSize   = 8
	bitronixCRCOffset    = 24
	bitronixGtridOffset  = 29
	maxBitronixRecord    = 1 << 20
)

// The values of javax.transaction.Status that tell which way a transaction goes.
const (
	statusCommitted   = 3
	statusRolledBack  = 4
	statusCommitting  = 8
	statusRollingBack = 9
)

// scanBitronix numbers the records as if they were lines. As with Atomikos, the absence of a record proves nothing.
func scanBitronix(r io.Reader, name string, visit func(Record)) error {
	var header [bitronixHeaderSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return fmt.Errorf("%s: its header: %w", name, cutShort(err))
	}

	// What lies beyond the end is left from an earlier turn.
	left := int64(binary.BigEndian.Uint64(header[bitronixEndOffset:])) - bitronixHeaderSize
	for number := 1; left > 0; number++ {
		record, err := readBitronixRecord(r)
		if err != nil {
			return fmt.Errorf("%s: record %d: %w", name, number, cutShort(err))
		}
		left -= int64(len(record))

		gtrid, err := bitronixGtrid(record)
		if err != nil {
			return fmt.Errorf("%s: record %d: %w", name, number, err)
		}
		switch binary.BigEndian.Uint32(record) {
		case statusCommitting, statusCommitted:
			visit(Record{Decision: xa.Decision{Gtrid: gtrid, Commit: true}, Line: number})
		case statusRollingBack, statusRolledBack:
			visit(Record{Decision: xa.Decision{Gtrid: gtrid}, Line: number})
		}
	}
	return nil
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file is cut short")
	}
	return err
}

func readBitronixRecord(r io.Reader) ([]byte, error) {
	record := make([]byte, bitronixPrefixSize)
	if _, err := io.ReadFull(r, record); err != nil {
		return nil, err
	}
	length := binary.BigEndian.Uint32(record[bitronixLengthOffset:])
	if length < bitronixGtridOffset || length > maxBitronixRecord {
		return nil, fmt.Errorf("it has the impossible length %d", length)
	}
	record = append(record, make([]byte, length)...)
	_, err := io.ReadFull(r, record[bitronixPrefixSize:])
	return record, err
}

// bitronixGtrid verifies a record. Its checksum leaves out itself and the length of the gtrid.
func bitronixGtrid(record []byte) (string, error) {
	covered := slices.Concat(record[:bitronixCRCOffset], record[bitronixGtridOffset:])
	size := int(record[bitronixGtridOffset-1])
	gtridFits := size > 0 && size <= maxGtrid && bitronixGtridOffset+size <= len(record)
	if !gtridFits || crc32.ChecksumIEEE(covered) != binary.BigEndian.Uint32(record[bitronixCRCOffset:]) {
		return "", errors.New("bad checksum")
	}
	return string(record[bitronixGtridOffset:][:size]), nil
}
