// Package xa is the vocabulary of xachaos: XIDs, outcomes, error classes, the
// evidence that each witness gives, and findings. It does no I/O.
package xa

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"strings"
)

// maxPartBytes is the XA standard's limit on a gtrid and on a bqual, in bytes.
const maxPartBytes = 64

// XID names one branch. Gtrid and Bqual hold arbitrary bytes.
type XID struct {
	Gtrid    string
	Bqual    string
	FormatID int64
}

// NewXID returns the XID that a server makes of a bare gtrid.
func NewXID(gtrid string) XID { return XID{Gtrid: gtrid, FormatID: 1} }

// IsZero reports whether x names no branch.
func (x XID) IsZero() bool { return x == XID{} }

// SQL returns x as the servers write it in the binlog. It is safe in any statement.
func (x XID) SQL() string { return fmt.Sprintf("X'%x',X'%x',%d", x.Gtrid, x.Bqual, x.FormatID) }

// GtridHex returns the gtrid as mysqlbinlog prints it.
func (x XID) GtridHex() string { return hex.EncodeToString([]byte(x.Gtrid)) }

// String returns x for people, with unprintable bytes escaped.
func (x XID) String() string {
	if x.isBareGtrid() {
		return Printable(x.Gtrid)
	}
	return fmt.Sprintf("%s,%s,%d", Printable(x.Gtrid), Printable(x.Bqual), x.FormatID)
}

// Compare orders XIDs by gtrid, bqual and format.
func (x XID) Compare(y XID) int {
	return cmp.Or(
		cmp.Compare(x.Gtrid, y.Gtrid),
		cmp.Compare(x.Bqual, y.Bqual),
		cmp.Compare(x.FormatID, y.FormatID),
	)
}

// MarshalText writes x in SQL syntax: quoted where that is lossless, else in hex.
func (x XID) MarshalText() ([]byte, error) {
	if x.isBareGtrid() && !strings.ContainsFunc(x.Gtrid, needsEscape) {
		return []byte("'" + x.Gtrid + "'"), nil
	}
	return []byte(x.SQL()), nil
}

// UnmarshalText reads what MarshalText wrote.
func (x *XID) UnmarshalText(text []byte) error {
	xid, rest, err := ParseXID(string(text))
	if err != nil {
		return err
	}
	if rest != "" {
		return fmt.Errorf("XID %q: unexpected %q after it", text, rest)
	}
	*x = xid
	return nil
}

// isBareGtrid reports whether x has the default bqual and format, so that SQL can name it by its gtrid alone.
func (x XID) isBareGtrid() bool { return x.Bqual == "" && x.FormatID == 1 }

// needsEscape reports whether r cannot stand for itself between single quotes in every character set.
func needsEscape(r rune) bool {
	printableASCII := r >= ' ' && r <= '~'
	return !printableASCII || r == '\'' || r == '\\'
}
