package binlog

import (
	"bytes"
	"strconv"

	"github.com/xachaos/xachaos/xa"
)

// expectation is what the lines under the last heading may hold.
type expectation int

const (
	nothing         expectation = iota
	statementNext               // the tool's settings, then the first line of the event's SQL
	statementRest               // further lines of users' SQL, which may look like anything
	mysqlGTID                   // SET @@SESSION.GTID_NEXT
	mysqlGTIDSet                // the lines of Previous-GTIDs
	mariadbOpening              // START TRANSACTION or XA START
	mariadbGTIDList             // the lines of a Gtid list
	ignoredType                 // the type of an event that mariadb-binlog passes over
	inUseWarning                // the warning that the file was not closed
)

// maxEarlierGTIDs bounds how many GTIDs of earlier files are kept from the head of a file.
const maxEarlierGTIDs = 2000

// readContent reads a line under a heading.
func (s *textScanner) readContent(line []byte) error {
	switch s.expect {
	case statementNext:
		return s.readStatement(line)
	case mariadbOpening:
		if rest, ok := cutPrefix(bytes.TrimSuffix(line, []byte(delimiter)), "XA "); ok {
			return s.groups.xaStatement(rest)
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
		if line[0] == '#' && len(s.file.Previous) < maxEarlierGTIDs {
			// Not nil even if empty: nil would mean that the file does not say.
			previous := append([]xa.GTIDRange{}, s.file.Previous...)
			previous = append(previous, parseGTIDSet(string(line))...)
			s.file.setPrevious(previous)
		}
	case mariadbGTIDList:
		if gtid, ok := parseMariaDBGTID(line); ok && len(s.file.Earlier) < maxEarlierGTIDs {
			s.file.Earlier = append(s.file.Earlier, gtid)
		}
	case ignoredType:
		if bytes.Contains(line, []byte("(MySQL Gtid)")) || bytes.Contains(line, []byte("(MySQL Anonymous_Gtid)")) {
			s.groups.announce(xa.GTID{})
		}
	case inUseWarning:
		if bytes.HasPrefix(line, []byte("# Warning: this binlog is either in use")) {
			s.file.InUse = true
		}
	case nothing, statementRest:
	}
	return nil
}

// readStatement reads the first line of an event's SQL, or one of the tool's own
// settings before it. Only those have the delimiter on the same line.
func (s *textScanner) readStatement(line []byte) error {
	if setting, ok := bytes.CutSuffix(line, []byte(delimiter)); ok {
		s.readSetting(setting)
		return nil
	}

	if text, ok := cutPrefix(line, "XA PREPARE "); ok && s.mayBeOnePhase {
		if xid, ok := parseXID(text, nil); ok {
			verb, certain := s.heading.prepareVerb(xid, s.timestamp)
			if !certain {
				s.file.Vague = true
			}
			s.expect = nothing
			s.groups.endBranch(verb, xid)
			return nil
		}
	}

	if bytes.HasPrefix(line, []byte("XA ")) {
		s.expect = nothing // an XA statement takes one line
	} else {
		s.expect = statementRest
	}
	return s.groups.sql(line)
}

func (s *textScanner) readSetting(setting []byte) {
	if len(setting) == 0 {
		s.expect = nothing // a lone delimiter ends the event
		return
	}
	if value, ok := cutPrefix(setting, "SET TIMESTAMP="); ok {
		seconds, _, _ := bytes.Cut(value, []byte("."))
		timestamp, _ := strconv.ParseUint(string(seconds), 10, 32) // a wrong one only makes the outline Vague
		s.timestamp = uint32(timestamp)
		s.groups.origin.Time = s.timestamp // a heading's time is in the zone of whoever printed it
	}
}
