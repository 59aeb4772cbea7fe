package audit

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// maxGTIDSources bounds the GTID sources that are followed.
const maxGTIDSources = 10_000

// fileSequence checks that a server's binlog files follow on from each other, and
// finds its crashes. It is given the GTIDs of a file, then that file's outline, and so on.
type fileSequence struct {
	files []string
	// opened is when the first file was, and lastStartup when the last that followed a start.
	opened, lastStartup uint32
	last                binlog.Outline
	// afterUnreadable is set from a file that could not be read to its end until the next that can.
	afterUnreadable bool

	startMissing bool          // there were files before the first
	vague        bool          // in some file, a prepare may really be a one-phase commit
	crashes      []xa.Position // where the binlog restarts after each crash
	holes        []hole

	// missing names what is lacking and may hide a disagreement. remarks names what is only worth knowing.
	missing []string
	remarks []string
	// unknown names what is there, but cannot be understood.
	unknown []string

	// The highest sequence number of each GTID source: up to the end of the last file, and up to the last group.
	throughLastFile  map[string]uint64
	throughLastGroup map[string]uint64
	// pending is the highest GTID of the last group's source. It enters throughLastGroup
	// only when the source changes or the file ends, which spares each group a map access.
	pending xa.GTID
}

// hole is a stretch of a binlog in which groups may be missing. The binlog resumes at its end.
type hole struct{ from, to xa.Position }

func newFileSequence() *fileSequence {
	return &fileSequence{throughLastFile: map[string]uint64{}, throughLastGroup: map[string]uint64{}}
}

// addGTID takes the GTID of the next group, which is zero where GTIDs are off.
func (s *fileSequence) addGTID(gtid xa.GTID) {
	if gtid.Source == "" {
		return
	}
	if gtid.Source != s.pending.Source {
		s.flushPending()
		s.pending = gtid
	}
	s.pending.Sequence = max(s.pending.Sequence, gtid.Sequence)
}

func (s *fileSequence) flushPending() {
	if s.sawGTIDs() && len(s.throughLastGroup) < maxGTIDSources {
		raise(s.throughLastGroup, s.pending)
	}
}

// sawGTIDs is false where GTIDs are off, or were not printed.
func (s *fileSequence) sawGTIDs() bool { return s.pending.Source != "" }

// raise makes highest cover each of the GTIDs.
func raise(highest map[string]uint64, gtids ...xa.GTID) {
	for _, gtid := range gtids {
		highest[gtid.Source] = max(highest[gtid.Source], gtid.Sequence)
	}
}

// alreadyHas reports whether a file has been seen, as part of a text that prints several.
func (s *fileSequence) alreadyHas(file binlogFile) bool {
	last, ok := binlog.ParseName(s.last.Name)
	return ok && file.numbered && file.series.Number <= last.Number
}

// addFile takes the outline of the file whose groups have just gone by.
func (s *fileSequence) addFile(file binlog.Outline) {
	if len(s.files) == 0 {
		s.opened = file.Opened
		s.checkFirst(file)
	} else {
		s.checkNext(file)
	}
	if file.Startup {
		s.lastStartup = file.Opened
	}
	if file.Resumes > 0 {
		s.addHoleWithin(file)
	}
	if file.Vague && !s.vague {
		s.vague = true
		s.addRemark("%s was printed by mariadb-binlog, which shows MySQL's one-phase commits as prepares: "+
			"use mysqlbinlog, or the binary files", file.Name)
	}

	s.flushPending()
	raise(s.throughLastFile, file.Earlier...)
	for source, sequence := range s.throughLastGroup {
		raise(s.throughLastFile, xa.GTID{Source: source, Sequence: sequence})
	}

	s.files = append(s.files, file.Name)
	s.last = file
	s.afterUnreadable = false
}

func (s *fileSequence) addHoleWithin(file binlog.Outline) {
	s.holes = append(s.holes, hole{
		from: xa.Position{File: file.Name, Offset: file.Breaks},
		to:   xa.Position{File: file.Name, Offset: file.Resumes},
	})
	if file.Unknown == "" {
		s.addMissing("the text of %s leaves out or garbles events before offset %d", file.Name, file.Resumes)
		return
	}
	s.unknown = append(s.unknown, fmt.Sprintf("%s has %s, so what it says up to offset %d is incomplete", file.Name, file.Unknown, file.Resumes))
}

func (s *fileSequence) addMissing(format string, args ...any) {
	s.missing = append(s.missing, fmt.Sprintf(format, args...))
}

func (s *fileSequence) addRemark(format string, args ...any) {
	s.remarks = append(s.remarks, fmt.Sprintf(format, args...))
}

// checkFirst finds out whether the first file at hand is the first that the server wrote.
func (s *fileSequence) checkFirst(file binlog.Outline) {
	if s.afterUnreadable {
		s.startMissing = true // the unreadable file has been named
		start := xa.Position{File: file.Name}
		s.holes = append(s.holes, hole{start, start})
		return
	}

	number, numbered := fileNumber(file)
	noEarlierGTIDs := len(file.Earlier) == 0
	if numbered {
		s.startMissing = number != 1 || !noEarlierGTIDs
	} else {
		// Only its header can tell, by an empty list of earlier GTIDs on a server that has GTIDs on.
		provenFirst := file.Earlier != nil && noEarlierGTIDs && s.sawGTIDs()
		s.startMissing = !provenFirst
	}

	switch {
	case file.Startup && numbered && number > 1:
		s.addMissing("its binlog starts with a restart, in %s: the file before that, which a crash would have ended, is missing", file.Name)
	case s.startMissing:
		s.addRemark("its binlog before %s is purged or missing, and was not checked", file.Name)
	}
}

// fileNumber returns the number that the server gave a file. For one that was renamed, the next file's name tells.
func fileNumber(file binlog.Outline) (int, bool) {
	if name, ok := binlog.ParseName(file.Name); ok {
		return name.Number, true
	}
	if next, ok := binlog.ParseName(file.Next); ok {
		return next.Number - 1, true
	}
	return 0, false
}

// checkNext looks at the seam between the last file and the next.
func (s *fileSequence) checkNext(next binlog.Outline) {
	start := xa.Position{File: next.Name}
	if s.afterUnreadable {
		s.holes = append(s.holes, hole{start, start}) // the unreadable file has been named
	} else if missing := s.missingBefore(next); missing != "" {
		s.holes = append(s.holes, hole{start, start})
		s.missing = append(s.missing, missing)
	}

	// A start that no shutdown came before is a crash.
	if next.Startup && !s.last.Stopped {
		s.crashes = append(s.crashes, start)
	}
}

// missingBefore says what is missing between the last file and the next, or returns "".
func (s *fileSequence) missingBefore(next binlog.Outline) string {
	last := s.last
	lastName, _ := binlog.ParseName(last.Name)
	nextName, numbered := binlog.ParseName(next.Name)
	if numbered && nextName.Number > lastName.Number+1 {
		return fmt.Sprintf("the files between %s and %s are missing", last.Name, next.Name)
	}

	// A file ends in a rotation, a shutdown or a crash. A crash may tear it, but then leaves it marked as in use.
	closed := last.Next != "" || last.Stopped
	crashed := next.Startup && (last.InUse || !last.Torn)
	if !closed && !crashed {
		return fmt.Sprintf("%s is cut short at offset %d", last.Name, last.End)
	}

	if !s.sawGTIDs() {
		return ""
	}
	announced := map[string]uint64{}
	raise(announced, next.Earlier...)
	for _, source := range slices.Sorted(maps.Keys(announced)) {
		if announced[source] > s.throughLastFile[source] {
			return fmt.Sprintf("%s ends at offset %d without the GTID %s, which %s says was logged before it",
				last.Name, last.End, xa.GTID{Source: source, Sequence: announced[source]}, next.Name)
		}
	}
	return ""
}

// finish names what is missing after the last file. It reports whether the binlog
// counts as cut: a prepare without a completion in it then proves nothing.
func (s *fileSequence) finish() (cut bool) {
	last := s.last
	switch {
	case s.afterUnreadable:
		return true
	case last.Next != "":
		s.addMissing("%s, which follows %s, is missing", xa.Printable(last.Next), last.Name)
		return true
	case last.Torn:
		s.addMissing("%s is cut short at offset %d", last.Name, last.End)
		return true
	case !last.InUse && !last.Stopped && last.Server != "":
		s.addRemark("%s is taken for its last file, though it is not marked as in use: if later ones exist, add them", last.Name)
	}
	return s.vague
}
