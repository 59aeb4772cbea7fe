package binlog

import (
	"bytes"
	"errors"
	"io"
	"strconv"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// Outline is what a file says of its place among the others.
type Outline struct {
	xa.BinlogFile
	// Server is the version of the server that wrote it, such as "5.7.29-log". It is empty if the file's head is missing.
	Server string
	// Startup is set if the server opened the file as it started, and InUse if it never closed it.
	Startup, InUse bool
	// Next is the file that its last event announces. Stopped is set if that event is a shutdown.
	Next    string
	Stopped bool
	// Earlier holds the last GTIDs of the files before it. It is nil if the file does not say.
	Earlier []xa.GTID
	// End is the offset after its last whole event.
	End int64

	// Resumes is the offset at which a text goes on after the last events that it leaves out or garbles, or 0.
	Resumes int64
	// Vague is set for a text in which a prepare may really be a one-phase commit.
	Vague bool
}

func (o *Outline) describe(e event) {
	const versionSize = 50
	c := cursor{rest: e.body()}
	c.take(2) // the format's version
	version, _, _ := bytes.Cut(c.take(versionSize), []byte{0})
	o.Server, o.Startup = string(version), c.fixed(4) != 0
}

func (o *Outline) close(e event) {
	c := cursor{rest: e.body()}
	c.take(8) // the offset in the next file
	o.Next, o.Stopped = string(c.rest), e.kind() == replication.STOP_EVENT
	o.Rotated = !o.Stopped && !e.has(replication.LOG_EVENT_ARTIFICIAL_F)
}

func (o *Outline) setPrevious(previous []xa.GTIDRange) {
	o.Previous, o.Earlier = previous, make([]xa.GTID, len(previous))
	for i, r := range previous {
		o.Earlier[i] = xa.GTID{Source: r.Source, Sequence: r.Last}
	}
}

// decodeGTIDList reads MariaDB's counterpart of Previous_gtids, as far as it is whole.
func decodeGTIDList(body []byte) []xa.GTID {
	const countMask = 1<<28 - 1
	c, list := cursor{rest: body}, []xa.GTID{}
	for range c.fixed(4) & countMask {
		domain, _, sequence := c.fixed(4), c.take(4), c.fixed(8)
		if c.short {
			break
		}
		list = append(list, xa.GTID{Source: strconv.FormatUint(domain, 10), Sequence: sequence})
	}
	return list
}

// Form is how a file holds a binlog.
type Form int

// The forms, from the most to the least exact.
const (
	Binary Form = iota
	Text
	Encrypted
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
	text, _ := io.ReadAll(textfile.NewReader(bytes.NewReader(head))) // a character cut in half is no matter
	for line := range bytes.Lines(bytes.ReplaceAll(textfile.UnixLines(text), []byte(noBreakSpace), []byte(" "))) {
		if _, ok := parseHeading(bytes.TrimSpace(line)); ok {
			return Text
		}
	}
	return Other
}

// Visitor takes a binlog's groups and flaws in log order, and each file's outline after them.
type Visitor struct {
	Group func(xa.Group)
	Flaw  func(xa.Flaw)
	File  func(Outline)
}

// Survey is Scan for any form, without rows. A text may hold several files: the
// first gets name, and the others follow on from it.
func Survey(r io.Reader, form Form, name string, v Visitor) error {
	switch form {
	case Text:
		return scanText(r, name, v)
	case Relay:
		return errors.New(name + " is a relay log")
	default:
		outline, err := scan(r, name, Options{}, v.Group, v.Flaw)
		if err == nil {
			v.File(outline)
		}
		return err
	}
}
