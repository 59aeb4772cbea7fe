package binlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// delimiter ends each statement that the vendors' tools print.
const delimiter = "/*!*/;"

const noBreakSpace = "\u00a0"

// expectation is what the lines under the last heading may hold.
type expectation int

const (
	nothing expectation = iota
	statementNext
	statementRest // users' SQL, which may look like anything
	mysqlGTID
	mysqlGTIDSet
	mariadbOpening
	mariadbGTIDList
	ignoredType
	warning
)

// textScanner feeds the grammar from what mysqlbinlog or mariadb-binlog printed.
type textScanner struct {
	Visitor
	first   string
	files   int
	file    Outline
	groups  grammar
	started bool // file has had an event
	ended   bool // the tool's closing lines have come

	expect    expectation
	heading   heading
	at        int64  // from the last "# at"
	due       uint32 // where the next event should start; 0 if unknown
	skipped   bool
	timestamp uint32
	// borrowed is set under a prepare's heading from mariadb-binlog in a file of MySQL.
	borrowed bool
}

func scanText(r io.Reader, name string, v Visitor) error {
	s := textScanner{Visitor: v, first: name}
	s.open()
	text := textfile.NewLineReader(r)
	for line, ok := text.Next(); ok; line, ok = text.Next() {
		if text.Unended && !bytes.HasSuffix(line, []byte(";")) {
			break // it was cut, and a cut XID would name another branch
		}
		if bytes.Contains(line, []byte(noBreakSpace)) { // as a chat or a web page leaves them
			line = bytes.ReplaceAll(line, []byte(noBreakSpace), []byte(" "))
		}
		if err := s.line(bytes.TrimSpace(line)); err != nil {
			return fmt.Errorf("%s, line %d: %w", name, text.Number, err)
		}
	}
	if err := text.Err(); err != nil {
		return fmt.Errorf("%s, line %d: %w", name, text.Number+1, err)
	}
	s.file.Torn = !s.ended && s.file.Next == "" && !s.file.Stopped
	s.close()
	return nil
}

func (s *textScanner) open() {
	name := following(s.first, s.files)
	s.files++
	s.file = Outline{BinlogFile: xa.BinlogFile{Name: name}}
	s.groups = grammar{at: xa.Position{File: name}, onGroup: s.Group, onFlaw: s.garbled}
}

// garbled takes a broken group for a fault of the text, which no checksum protects, and not of the server.
func (s *textScanner) garbled(xa.Flaw) { s.file.Resumes = max(s.at, 1) }

func (s *textScanner) close() {
	s.file.Torn = s.file.Torn || s.groups.unfinished()
	s.File(s.file)
}

func (s *textScanner) line(line []byte) error {
	if s.expect == statementRest {
		if bytes.HasSuffix(line, []byte(delimiter)) {
			s.expect = nothing
		}
		return nil
	}
	if digits, ok := cutPrefix(line, "# at "); ok {
		if at, err := strconv.ParseInt(string(digits), 10, 64); err == nil {
			s.skipped = s.skipped || (s.due != 0 && uint32(at) != s.due)
			s.at, s.due, s.expect = at, 0, nothing
			return nil
		}
	}
	if h, ok := parseHeading(line); ok {
		return s.event(h)
	}
	if string(line) == "# End of log file" {
		s.ended = true
		return nil
	}
	if len(line) == 0 {
		return nil
	}
	return s.content(line)
}

// place notes where an event lies, and whether the text has left out any before it.
func (s *textScanner) place(h heading) {
	if string(h.kind) == "Start:" {
		if s.started {
			s.close()
			s.open()
		}
	} else if s.skipped || !s.started {
		s.file.Resumes = max(s.at, 1)
		s.groups.reset(lost)
	}
	s.started, s.skipped, s.ended = true, false, false
	s.groups.at.Offset, s.due = s.at, h.end
	s.file.End = max(s.at, int64(h.end))
}

func (s *textScanner) event(h heading) error {
	kind := string(h.kind)
	if s.expect = nothing; kind == "Rotate" && h.end == 0 {
		return nil // a server made it up for a remote reader
	}
	if kind == "" && !s.started {
		return errors.New("the event has no type: print the binlog again, without --hexdump")
	}
	s.place(h)
	s.heading, s.borrowed = h, false
	switch kind {
	case "Start:":
		_, version, _ := strings.Cut(string(h.detail), "server v ")
		s.file.Server, _, _ = strings.Cut(version, " created ")
		s.file.Startup, s.expect = strings.HasSuffix(version, "at startup"), warning
	case "Previous-GTIDs":
		s.groups.headed, s.expect = true, mysqlGTIDSet
	case "Gtid":
		s.groups.headed, s.file.Earlier, s.expect = true, []xa.GTID{}, mariadbGTIDList
		_, list := cutField(h.detail)
		return s.content(list)
	case "GTID", "Anonymous_GTID":
		number, _ := cutField(h.detail)
		gtid, mariadb := parseMariaDBGTID(number)
		if s.expect = mariadbOpening; !mariadb {
			gtid, s.expect = xa.GTID{}, mysqlGTID
		}
		s.groups.announce(gtid)
	case "Ignorable":
		s.expect = ignoredType
	case "XID":
		s.expect, s.borrowed = statementNext, s.file.Server != "" && !strings.Contains(s.file.Server, "MariaDB")
	case "Query", "Query_compressed", "Execute_load_query", "XA":
		s.expect = statementNext
	case "Xid":
		s.groups.commit()
	case "Table_map:":
		s.groups.admitRows()
	case "Intvar", "Rand", "User_var":
		s.groups.prelude()
	case "Incident:", "Incident":
		s.groups.incident()
	case "Rotate":
		_, rest := cutField(h.detail)
		next, _ := cutField(rest)
		s.file.Next, s.file.Rotated = string(next), true
		s.groups.interrupt("the server closed the file")
	case "Stop":
		s.file.Stopped = true
		s.groups.interrupt("the server closed the file")
	case "Unknown":
		return errors.New("the tool that printed this text did not know an event: use the server's own, or give the binary file")
	}
	return nil
}

// content reads a line under a heading.
func (s *textScanner) content(line []byte) error {
	switch s.expect {
	case statementNext:
		return s.statement(line)
	case mariadbOpening:
		if xid, ok := cutPrefix(bytes.TrimSuffix(line, []byte(delimiter)), "XA "); ok {
			return s.groups.xaStatement(xid)
		}
		if string(line) == "START TRANSACTION" || string(line) == "BEGIN" {
			s.groups.begin(xa.XID{})
		}
	case mysqlGTID:
		if rest, ok := cutPrefix(line, "SET @@SESSION.GTID_NEXT= '"); ok {
			text, _, _ := bytes.Cut(rest, []byte("'"))
			if set := parseGTIDSet(string(text)); len(set) == 1 {
				s.groups.group.GTID = xa.GTID{Source: set[0].Source, Sequence: set[0].First}
			}
		}
	case mysqlGTIDSet:
		if line[0] == '#' && len(s.file.Previous) < mostEarlier {
			s.file.setPrevious(append(append([]xa.GTIDRange{}, s.file.Previous...), parseGTIDSet(string(line))...))
		}
	case mariadbGTIDList:
		if gtid, ok := parseMariaDBGTID(line); ok && len(s.file.Earlier) < mostEarlier {
			s.file.Earlier = append(s.file.Earlier, gtid)
		}
	case ignoredType:
		if bytes.Contains(line, []byte("(MySQL Gtid)")) || bytes.Contains(line, []byte("(MySQL Anonymous_Gtid)")) {
			s.groups.announce(xa.GTID{})
		}
	case warning:
		s.file.InUse = s.file.InUse || bytes.HasPrefix(line, []byte("# Warning: this binlog is either in use"))
	case nothing, statementRest:
	}
	return nil
}

// mostEarlier bounds the GTIDs that are kept of a file's heading.
const mostEarlier = 2000

// statement reads the first line of an event's SQL. The tool's own settings come before it, each with its delimiter.
func (s *textScanner) statement(line []byte) error {
	if setting, ok := bytes.CutSuffix(line, []byte(delimiter)); ok {
		if value, ok := cutPrefix(setting, "SET TIMESTAMP="); ok {
			seconds, _, _ := bytes.Cut(value, []byte("."))
			timestamp, _ := strconv.ParseUint(string(seconds), 10, 32) // a wrong one only leaves a prepare vague
			s.timestamp = uint32(timestamp)
		}
		if len(setting) == 0 {
			s.expect = nothing
		}
		return nil
	}
	if text, ok := cutPrefix(line, "XA PREPARE "); ok && s.borrowed {
		if xid, ok := parseXID(text, nil); ok {
			verb, certain := s.heading.prepareVerb(xid, s.timestamp)
			s.file.Vague, s.expect = s.file.Vague || !certain, nothing
			s.groups.endBranch(verb, xid)
			return nil
		}
	}
	if s.expect = statementRest; bytes.HasPrefix(line, []byte("XA ")) {
		s.expect = nothing
	}
	return s.groups.sql(line)
}
