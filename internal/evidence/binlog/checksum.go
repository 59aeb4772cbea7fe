package binlog

import "hash/crc32"

// The CPU's CRC instructions work on whole blocks, and only from a minimum size
// on. Whatever is left over goes byte by byte, which for the small events of XA
// costs more than all their decoding.
const (
	crcBlockSize  = 16
	crcMinSize    = 64
	maxPaddedSize = 512
)

// residues[n] is the CRC of an intact event, including its checksum, followed by
// n zeros. It is a property of CRCs that this does not depend on the event.
var residues = computeResidues()

func computeResidues() (table [crcMinSize]uint32) {
	for n := range table {
		// The shortest intact message is no data, followed by its checksum, which is zero.
		table[n] = crc32.ChecksumIEEE(make([]byte, checksumSize+n))
	}
	return table
}

// verifier does what event.intact does, but faster: it pads small events with zeros to whole blocks.
type verifier struct {
	padded [maxPaddedSize]byte
}

func (v *verifier) intact(e event) bool {
	if len(e) > maxPaddedSize || len(e) < headerSize+checksumSize {
		return e.intact()
	}

	roundedUp := (len(e) + crcBlockSize - 1) &^ (crcBlockSize - 1)
	padded := v.padded[:max(crcMinSize, roundedUp)]
	copy(padded, e)
	clear(padded[len(e):])
	return crc32.ChecksumIEEE(padded) == residues[len(padded)-len(e)]
}
