package binlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// delimiter ends each statement that the vendors' tools print.
const delimiter = "/*!*/;"

const noBreakSpace = "\u00a0"

// textScanner feeds the grammar from what mysqlbinlog or mariadb-binlog printed.
// Each event there is a line "# at OFFSET", a heading, and lines of content.
type textScanner struct {
	Visitor
	firstName string // of the first file in the text
	files     int    // how many have been opened
	file      Outline
	groups    grammar
	events    int  // how many the current file has had
	started   bool // there has been an event
	ended     bool // the tool's closing lines have come

	at         int64  // from the last "# at"
	expectedAt uint32 // where the next event should start; 0 if unknown
	skipped    bool   // the text leaves out events before the next heading

	heading   heading // of the current event
	expect    expectation
	timestamp uint32 // from the last SET TIMESTAMP
	// mayBeOnePhase is set if the current event is a prepare in a file of MySQL, as
	// printed by mariadb-binlog. See heading.prepareVerb.
	mayBeOnePhase bool

	writes *printedWrites // nil unless they are wanted
}

func (s *textScanner) scan(r io.Reader) error {
	name := s.firstName
	s.openFile()

	text := textfile.NewLineReader(r)
	for {
		line, ok := text.Next()
		if !ok {
			break
		}
		if text.Unended && !bytes.HasSuffix(line, []byte(";")) {
			break // the last line was cut, and a cut XID would name another branch
		}
		if err := s.readLine(bytes.TrimSpace(plainSpaces(line))); err != nil {
			return fmt.Errorf("%s, line %d: %w", name, text.Number, err)
		}
	}
	if err := text.Err(); err != nil {
		return fmt.Errorf("%s, line %d: %w", name, text.Number+1, err)
	}

	complete := s.ended || s.file.Next != "" || s.file.Stopped
	s.file.Torn = !complete
	s.closeFile()
	return nil
}

// plainSpaces replaces the no-break spaces that text picks up in a chat or on a web page.
func plainSpaces(text []byte) []byte {
	if !bytes.Contains(text, []byte(noBreakSpace)) {
		return text
	}
	return bytes.ReplaceAll(text, []byte(noBreakSpace), []byte(" "))
}

func (s *textScanner) openFile() {
	name := nameAfter(s.firstName, s.files)
	s.files++
	s.events = 0
	s.file = Outline{BinlogFile: xa.BinlogFile{Name: name}}
	s.groups = grammar{
		at:      xa.Position{File: name},
		onGroup: s.Group,
		// No checksum protects a text, so a broken group is blamed on the text and not on the server.
		onFlaw: func(xa.Flaw) { s.noteGap() },
	}
}

func (s *textScanner) closeFile() {
	// A tool that cannot read the second event, which is where encryption starts, prints its closing lines all the same.
	// A server that logs prepares always writes a second event, with the earlier GTIDs.
	stoppedAtHead := s.events == 1 && s.file.Server != "" && dialect.ParseVersion(s.file.Server).LogsPrepares()
	if s.groups.unfinished() || stoppedAtHead {
		s.file.Torn = true
	}
	s.File(s.file)
}

// noteGap records that the text is incomplete before the current event.
func (s *textScanner) noteGap() {
	s.file.addGap(s.at)
}

// skipUnknown passes over the group of an event that the tool which printed the text did not know.
func (s *textScanner) skipUnknown() {
	s.noteGap()
	s.file.Unknown = "an event that the tool which printed it did not know"
	s.groups.reset(lost)
}

// encryptionNotice matches what the tools print in place of events that they cannot decrypt.
var encryptionNotice = regexp.MustCompile(`^(# (Encryption scheme:|The rest of the binlog is encrypted|Encrypted event)|(ERROR|WARNING).*[Ee]ncrypt)`)

func (s *textScanner) readLine(line []byte) error {
	if s.expect == statementRest {
		if bytes.HasSuffix(line, []byte(delimiter)) {
			s.expect = nothing
		}
		return nil
	}
	if digits, ok := cutPrefix(line, "# at "); ok {
		if at, err := strconv.ParseInt(string(digits), 10, 64); err == nil {
			s.moveTo(at)
			return nil
		}
	}
	if h, ok := parseHeading(line); ok {
		return s.readHeading(h)
	}
	if string(line) == "# End of log file" {
		s.ended = true
		return nil
	}
	if len(line) == 0 {
		return nil
	}
	if string(line) == "# Unknown event" {
		s.skipUnknown()
		return nil
	}
	if bytes.Contains(line, []byte("ncrypt")) && encryptionNotice.Match(line) {
		return errEncrypted
	}
	if s.writes != nil {
		s.writes.addLine(line, s.expect)
	}
	return s.readContent(line)
}

// moveTo takes the offset of a line "# at".
func (s *textScanner) moveTo(at int64) {
	if s.expectedAt != 0 && uint32(at) != s.expectedAt {
		s.skipped = true
	}
	s.at = at
	s.expectedAt = 0
	s.expect = nothing
}

// locate notes where an event lies, and whether the text has left out any before it.
func (s *textScanner) locate(h heading) {
	startsFile := string(h.kind) == "Start:"
	if startsFile && s.started {
		s.closeFile()
		s.openFile()
	}
	followsGap := s.skipped || !s.started
	if followsGap && !startsFile {
		s.noteGap()
		s.groups.reset(lost)
	}

	s.started = true
	s.events++
	s.skipped = false
	s.ended = false
	s.groups.at.Offset = s.at
	s.expectedAt = h.end
	s.file.End = max(s.at, int64(h.end))
}

// readHeading starts an event, and sets what the lines under it may hold.
func (s *textScanner) readHeading(h heading) error {
	kind := string(h.kind)
	s.expect = nothing
	if kind == "Rotate" && h.end == 0 {
		return nil // not in the file: a server made it up for a remote reader
	}
	if kind == "" && !s.started {
		return errors.New("the event has no type: print the binlog again, without --hexdump")
	}
	s.locate(h)
	s.heading = h
	s.groups.origin.ServerID = h.serverID
	s.mayBeOnePhase = false

	switch kind {
	case "Start:": // binlog v 4, server v 5.7.29-log created 261220  1:30:22 at startup
		_, version, _ := strings.Cut(string(h.detail), "server v ")
		s.file.Server, _, _ = strings.Cut(version, " created ")
		s.file.ServerID = h.serverID
		s.file.Startup = strings.HasSuffix(version, "at startup")
		s.expect = inUseWarning
	case "Previous-GTIDs":
		s.groups.hasGTIDs = true
		s.expect = mysqlGTIDSet
	case "Gtid": // list [0-1-5,
		s.groups.hasGTIDs = true
		s.file.Earlier = []xa.GTID{}
		s.expect = mariadbGTIDList
		_, list := cutField(h.detail)
		return s.readContent(list)
	case "GTID", "Anonymous_GTID":
		s.readGTIDHeading(h)
	case "Ignorable":
		s.expect = ignoredType
	case "XID": // mariadb-binlog's word for an XA_PREPARE event
		s.mayBeOnePhase = s.file.Server != "" && !strings.Contains(s.file.Server, "MariaDB")
		s.expect = statementNext
	case "Query", "Query_compressed", "Execute_load_query", "XA":
		s.expect = statementNext
	case "Xid":
		s.groups.commit()
	case "Table_map:":
		s.groups.admitRows()
		if s.writes != nil {
			s.writes.addTableMap(h.detail)
		}
	case "Intvar", "Rand", "User_var":
		s.groups.prelude()
	case "Incident:", "Incident":
		s.groups.incident()
	case "Rotate": // to bin.000002  pos: 4
		_, rest := cutField(h.detail)
		next, _ := cutField(rest)
		s.file.Next = string(next)
		s.file.Rotated = true
		s.groups.interrupt("the server closed the file")
	case "Stop":
		s.file.Stopped = true
		s.groups.interrupt("the server closed the file")
	case "Unknown":
		s.skipUnknown()
	case "Start_encryption", "Start_encryption:", "Encrypted":
		return errEncrypted
	}
	return nil
}

// readGTIDHeading starts a group. MariaDB's GTID is in the heading, and MySQL's on a line below it.
func (s *textScanner) readGTIDHeading(h heading) {
	first, _ := cutField(h.detail)
	if gtid, ok := parseMariaDBGTID(first); ok {
		s.expect = mariadbOpening
		s.groups.announce(gtid)
		return
	}
	s.expect = mysqlGTID
	s.groups.announce(xa.GTID{})
}
