package binlog

import (
	"errors"
	"fmt"
	"io"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

// scanner reads one file: it takes events from the framer, decodes them and
// feeds the grammar.
type scanner struct {
	frames   framer
	groups   grammar
	gtids    gtidDecoder
	payloads payloadReader
	inflater inflater
	rows     *rowDecoder // nil if no table is wanted
	file     Outline

	// skipsUnknown makes an unknown event a gap in the outline. Without it, such an event ends the reading with an error.
	skipsUnknown bool
	// afterOpaque is set if the last event was one whose meaning is unknown.
	afterOpaque bool
}

// run reads the whole file. An I/O error takes precedence over anything that it made the file look like.
func (s *scanner) run() error {
	err := s.readEvents()
	if ioErr := s.frames.ioError(); ioErr != nil {
		return ioErr
	}
	return err
}

func (s *scanner) readEvents() error {
	err := s.frames.open()
	if errors.Is(err, errTruncated) {
		s.file.Torn = true
		return nil
	}
	if err != nil {
		return err
	}

	for {
		more, err := s.step()
		if err != nil || !more {
			return err
		}
	}
}

// perconaEncryptionEvent is Percona Server 5.7's counterpart of MariaDB's Start_encryption event.
const perconaEncryptionEvent replication.EventType = 159

// unknownError names something that a server has written on purpose, and that this package cannot read. It is no damage.
type unknownError string

func (e unknownError) Error() string { return string(e) }

// step reads one event, and reports whether there may be another.
func (s *scanner) step() (more bool, err error) {
	s.groups.at.Offset = s.frames.offset
	e, err := s.frames.next()
	if err != nil {
		return s.framingFailed(err)
	}

	s.afterOpaque = false
	s.groups.origin = e.origin()
	kind := e.kind()
	startsEncryption := kind == replication.MARIADB_START_ENCRYPTION_EVENT || kind == perconaEncryptionEvent
	// A server marks the event as ignorable when it sends the file decrypted.
	if startsEncryption && s.groups.state == between && !e.has(replication.LOG_EVENT_IGNORABLE_F) {
		return false, errEncrypted
	}

	if err := s.decode(e); err != nil {
		return s.decodingFailed(e, err)
	}
	return true, nil
}

func (s *scanner) framingFailed(err error) (more bool, fatal error) {
	atEnd := errors.Is(err, io.EOF) || errors.Is(err, errTruncated)
	switch {
	case errors.Is(err, errUnknownFormat):
		return false, err
	case s.afterOpaque && !atEnd:
		return false, errors.New("what follows an event of an unknown type cannot be read, and may be encrypted")
	default:
		return s.noEvent(err), nil
	}
}

func (s *scanner) decodingFailed(e event, err error) (more bool, fatal error) {
	unknown, isUnknown := errors.AsType[unknownError](err)
	headerIsSound := s.frames.checksums || (e.kind() != replication.UNKNOWN_EVENT && e.startsAt(s.groups.at.Offset))
	switch {
	case isUnknown && headerIsSound && s.skipsUnknown:
		s.file.addGap(s.groups.at.Offset)
		s.file.Unknown = string(unknown)
		s.groups.reset(lost)
		return true, nil
	case isUnknown && headerIsSound:
		return false, fmt.Errorf("this release cannot read %w", unknown)
	}

	damage := fmt.Errorf("an event of type %d cannot be decoded: %w", e.kind(), err)
	// A crash does not leave a good checksum on a bad event.
	mayBeTorn := s.frames.inUse && !s.frames.checksums
	return s.skipDamage(damage, mayBeTorn), nil
}

// noEvent handles an error of the framer, and reports whether reading can go on.
func (s *scanner) noEvent(err error) bool {
	switch {
	case errors.Is(err, io.EOF):
		s.file.Torn = s.groups.unfinished()
		return false
	case errors.Is(err, errTruncated):
		s.file.Torn = true
		return false
	default:
		s.frames.skip(1)
		mayBeTorn := s.frames.inUse || errors.Is(err, errOverrun)
		return s.skipDamage(err, mayBeTorn)
	}
}

// skipDamage looks for a valid event after damage, and reports whether reading
// can go on. The damage is a flaw, unless a crash may have caused it and nothing
// valid follows: then the file is merely torn.
func (s *scanner) skipDamage(damage error, mayBeTorn bool) bool {
	found := s.frames.resync()
	if s.frames.ioError() != nil {
		return false
	}
	if !found && mayBeTorn {
		s.file.Torn = true
		return false
	}

	s.groups.reportDamage(damage.Error())
	return found && s.frames.hasFormat
}

// decode tells the grammar and the outline what an event means.
func (s *scanner) decode(e event) error {
	switch e.kind() {
	case replication.GTID_EVENT, replication.GTID_TAGGED_LOG_EVENT, replication.ANONYMOUS_GTID_EVENT:
		gtid, err := s.gtids.mysql(e)
		if err != nil {
			return err
		}
		s.groups.announce(gtid)
	case replication.MARIADB_GTID_EVENT:
		return s.mariadbGTID(e)
	case replication.QUERY_EVENT, replication.MARIADB_QUERY_COMPRESSED_EVENT, replication.EXECUTE_LOAD_QUERY_EVENT:
		return s.query(e)
	case replication.XID_EVENT:
		s.groups.commit()
	case replication.XA_PREPARE_LOG_EVENT:
		return s.prepare(e)
	case replication.TABLE_MAP_EVENT:
		if s.groups.admitRows() && s.rows != nil {
			return s.rows.mapTable(e)
		}
	case replication.WRITE_ROWS_EVENTv1, replication.UPDATE_ROWS_EVENTv1, replication.DELETE_ROWS_EVENTv1,
		replication.WRITE_ROWS_EVENTv2, replication.UPDATE_ROWS_EVENTv2, replication.DELETE_ROWS_EVENTv2,
		replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1, replication.MARIADB_UPDATE_ROWS_COMPRESSED_EVENT_V1,
		replication.MARIADB_DELETE_ROWS_COMPRESSED_EVENT_V1, replication.PARTIAL_UPDATE_ROWS_EVENT:
		if s.groups.admitRows() && s.rows != nil {
			changes, err := s.rows.changes(e)
			s.groups.addChanges(changes)
			return err
		}
	case replication.TRANSACTION_PAYLOAD_EVENT:
		return s.payloads.each(e.body(), s.decode)
	case replication.INTVAR_EVENT, replication.RAND_EVENT, replication.USER_VAR_EVENT:
		s.groups.prelude()
	case replication.INCIDENT_EVENT:
		s.groups.incident()
	case replication.ROTATE_EVENT, replication.STOP_EVENT:
		s.groups.interrupt("the server closed the file")
		s.file.readClosingEvent(e)
	case replication.FORMAT_DESCRIPTION_EVENT:
		s.file.readFormat(e)
		if s.rows != nil {
			return s.rows.readFormat(e)
		}
	case replication.PREVIOUS_GTIDS_EVENT:
		previous, err := decodePrevious(e.body())
		s.file.setPrevious(previous)
		s.groups.hasGTIDs = true
		return err
	case replication.MARIADB_GTID_LIST_EVENT:
		s.file.Earlier = decodeGTIDList(e.body())
		s.groups.hasGTIDs = true
	case replication.ROWS_QUERY_EVENT, replication.MARIADB_ANNOTATE_ROWS_EVENT, replication.MARIADB_BINLOG_CHECKPOINT_EVENT,
		replication.BEGIN_LOAD_QUERY_EVENT, replication.APPEND_BLOCK_EVENT, replication.DELETE_FILE_EVENT,
		replication.TRANSACTION_CONTEXT_EVENT, replication.VIEW_CHANGE_EVENT, replication.IGNORABLE_EVENT,
		replication.HEARTBEAT_EVENT, replication.HEARTBEAT_LOG_EVENT_V2:
		// These say nothing about where a group starts or how it ends.
	default:
		s.afterOpaque = true
		if !e.has(replication.LOG_EVENT_IGNORABLE_F) {
			return unknownError(fmt.Sprintf("an event of the unknown type %d", e.kind()))
		}
	}
	return nil
}

func (s *scanner) mariadbGTID(e event) error {
	head, err := s.gtids.mariadb(e.body())
	if err != nil {
		return err
	}
	s.groups.announce(head.gtid)
	if !head.standalone {
		s.groups.begin(head.xid)
	}
	return nil
}

// prepare reads an XA_PREPARE event, which MySQL also writes for XA COMMIT ONE PHASE.
func (s *scanner) prepare(e event) error {
	c := cursor{rest: e.body()}
	verb := xa.Prepare
	if onePhase := c.fixed(1); onePhase != 0 {
		verb = xa.OnePhase
	}
	xid, err := readXID(&c, 4)
	if err != nil {
		return err
	}

	if s.mayBeZeroFilled(e) && !xid.is(s.groups.group.XID) {
		return errZeroFilled
	}
	s.groups.endBranch(verb, xid)
	return nil
}

var errZeroFilled = errors.New("it ends in zeros")

// mayBeZeroFilled reports whether a crash may have left zeros in place of the end
// of e, in a file that has no checksums to show it.
func (s *scanner) mayBeZeroFilled(e event) bool {
	return !s.frames.checksums && s.frames.inUse && e[len(e)-1] == 0
}
