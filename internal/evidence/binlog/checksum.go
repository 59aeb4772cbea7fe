package binlog

import "hash/crc32"

// The processor's fast CRC takes whole blocks, from a least size on. The rest goes
// byte by byte, which for the small events of XA costs more than all their decoding.
const (
	crcBlock      = 16
	crcLeast      = 64
	largestPadded = 512
)

// residues[n] is the CRC of any intact event, with its checksum and then n zeros.
var residues = func() (table [crcLeast]uint32) {
	for n := range table {
		table[n] = crc32.ChecksumIEEE(make([]byte, checksumSize+n)) // the checksum of nothing is zero
	}
	return table
}()

// verifier is event.intact, made faster by padding small events to whole blocks.
type verifier struct{ padded [largestPadded]byte }

func (v *verifier) intact(e event) bool {
	if len(e) > largestPadded || len(e) < headerSize+checksumSize {
		return e.intact()
	}
	padded := v.padded[:max(crcLeast, (len(e)+crcBlock-1)&^(crcBlock-1))]
	clear(padded[copy(padded, e):])
	return crc32.ChecksumIEEE(padded) == residues[len(padded)-len(e)]
}
