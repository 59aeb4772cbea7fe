package binlog

import (
	"bytes"
	"io"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/internal/text/textfile"
)

// Form is how a file holds a binlog.
type Form int

// The forms, from the most to the least exact.
const (
	Binary Form = iota
	Text
	Encrypted
	Paged // in InnoDB's pages, as MariaDB can write it from 12.3 on
	Relay
	Other
)

// SniffSize is how much of a file's start Sniff needs.
const SniffSize = 4096

// Sniff tells a file's form from its start.
func Sniff(head []byte) Form {
	if rest, ok := cutPrefix(head, magic); ok {
		if len(rest) >= headerSize && event(rest).has(replication.LOG_EVENT_RELAY_LOG_F) {
			return Relay
		}
		return Binary
	}
	if bytes.HasPrefix(head, []byte(encryptedMagic)) {
		return Encrypted
	}
	if bytes.HasPrefix(head, []byte(pagedMagic)) {
		return Paged
	}

	// The only possible error is a character cut in half at the end of head.
	text, _ := io.ReadAll(textfile.NewReader(bytes.NewReader(head)))
	text = plainSpaces(textfile.UnixLines(text))
	for line := range bytes.Lines(text) {
		if _, ok := parseHeading(bytes.TrimSpace(line)); ok {
			return Text
		}
	}
	return Other
}
