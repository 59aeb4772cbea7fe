package binlog

import (
	"bytes"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

// Outline is what a file says of its place among the others.
type Outline struct {
	xa.BinlogFile
	// Server is the version of the server that wrote it, such as "5.7.29-log". It is empty if the file's head is missing.
	Server string
	// ServerID is that of the same server, and Opened when it opened the file, in seconds since 1970. A text gives no time.
	ServerID, Opened uint32
	// Startup is set if the server opened the file as it started.
	Startup bool
	// InUse is set if the server never closed the file.
	InUse bool
	// Next is the file that its last event announces.
	Next string
	// Stopped is set if its last event is a shutdown.
	Stopped bool
	// Earlier holds the last GTIDs of the files before it. It is nil if the file does not say.
	Earlier []xa.GTID
	// End is the offset after its last whole event.
	End int64

	// Breaks and Resumes are for a file of which events are unknown, left out or garbled. It is
	// complete before the first of these offsets, and from the second on. Both are 0 if nothing is missing.
	Breaks, Resumes int64
	// Unknown names the last thing in the file that is sound, but that this package cannot read.
	Unknown string
	// Vague is set for a text in which a prepare may really be a one-phase commit.
	Vague bool
}

// addGap records that something is missing at an offset.
func (o *Outline) addGap(offset int64) {
	o.Resumes = max(offset, 1) // 0 would mean that nothing is missing
	if o.Breaks == 0 {
		o.Breaks = o.Resumes
	}
}

// readFormat takes what the outline needs from a format description.
func (o *Outline) readFormat(e event) {
	const versionSize = 50
	c := cursor{rest: e.body()}
	c.take(2) // the format's version
	version, _, _ := bytes.Cut(c.take(versionSize), []byte{0})
	created := c.fixed(4) // zero, except in the first file after a start

	o.Server = string(version)
	o.ServerID = e.origin().ServerID
	o.Opened = e.origin().Time
	o.Startup = created != 0
}

// readClosingEvent takes a Rotate or a Stop event.
func (o *Outline) readClosingEvent(e event) {
	c := cursor{rest: e.body()}
	c.take(8) // the offset in the next file
	o.Next = string(c.rest)
	o.Stopped = e.kind() == replication.STOP_EVENT
	o.Rotated = !o.Stopped && !e.has(replication.LOG_EVENT_ARTIFICIAL_F)
}

// setPrevious records MySQL's Previous_gtids, and derives Earlier from it.
func (o *Outline) setPrevious(previous []xa.GTIDRange) {
	o.Previous = previous
	o.Earlier = make([]xa.GTID, len(previous))
	for i, r := range previous {
		o.Earlier[i] = xa.GTID{Source: r.Source, Sequence: r.Last}
	}
}
