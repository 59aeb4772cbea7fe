package binlog

import (
	"errors"
	"io"

	"github.com/go-mysql-org/go-mysql/replication"
)

// errPrepared ends the reading of a branch; it is no failure.
var errPrepared = errors.New("the branch's prepare has been reached")

// branchReader reads the events of single branches out of a binary file, and skips all else.
type branchReader struct {
	scanner
	format event // the file's format description
}

// openBranches reads a file's head. The caller must close the reader.
func openBranches(r io.Reader) (*branchReader, error) {
	b := &branchReader{scanner: scanner{frames: framer{window: window{source: r}}}}
	b.rows = newRowDecoder(func(string) bool { return true })
	if err := b.frames.open(); err != nil {
		return nil, b.cause(err)
	}
	format, err := b.frames.next()
	if err != nil {
		return nil, b.cause(err)
	}
	b.format = format.withoutInUseFlag()
	return b, b.rows.readFormat(format)
}

func (b *branchReader) close() { b.payloads.close() }

// cause prefers an I/O error to what it made the file look like.
func (b *branchReader) cause(err error) error {
	if ioErr := b.frames.ioError(); ioErr != nil {
		return ioErr
	}
	return err
}

// eachEvent visits the events of the group at an offset, up to its prepare. Offsets must come in ascending order.
func (b *branchReader) eachEvent(offset int64, visit func(event) error) error {
	untilPrepare := func(e event) error {
		if e.kind() == replication.XA_PREPARE_LOG_EVENT {
			return errPrepared
		}
		return visit(e)
	}

	b.frames.skipTo(offset)
	for {
		e, err := b.frames.next()
		if err != nil {
			return b.cause(err)
		}
		err = b.unpack(e, untilPrepare)
		if errors.Is(err, errPrepared) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// unpack visits an event, or the events in it if it is a compressed transaction.
func (b *branchReader) unpack(e event, visit func(event) error) error {
	if e.kind() == replication.TRANSACTION_PAYLOAD_EVENT {
		return b.payloads.each(e.body(), visit)
	}
	return visit(e)
}

// startsGroup is for the servers that log prepares, which open every group with such an event.
func (e event) startsGroup() bool {
	kind := e.kind()
	return kind == replication.GTID_EVENT || kind == replication.GTID_TAGGED_LOG_EVENT ||
		kind == replication.ANONYMOUS_GTID_EVENT || kind == replication.MARIADB_GTID_EVENT
}

// opensMariaDBBranch reports whether the event is a GTID that takes the place of XA START.
func (e event) opensMariaDBBranch() bool {
	c := cursor{rest: e.body()}
	c.take(8 + 4) // sequence and domain
	return e.kind() == replication.MARIADB_GTID_EVENT && c.fixed(1)&flagPreparedXA != 0
}

// holdsSQL reports whether queryText can read the event.
func (e event) holdsSQL() bool {
	kind := e.kind()
	return kind == replication.QUERY_EVENT || kind == replication.MARIADB_QUERY_COMPRESSED_EVENT || kind == replication.EXECUTE_LOAD_QUERY_EVENT
}

// holdsRows is true for the compressed row events of MariaDB too.
func (e event) holdsRows() bool {
	switch e.kind() {
	case replication.WRITE_ROWS_EVENTv1, replication.UPDATE_ROWS_EVENTv1, replication.DELETE_ROWS_EVENTv1,
		replication.WRITE_ROWS_EVENTv2, replication.UPDATE_ROWS_EVENTv2, replication.DELETE_ROWS_EVENTv2,
		replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1, replication.MARIADB_UPDATE_ROWS_COMPRESSED_EVENT_V1,
		replication.MARIADB_DELETE_ROWS_COMPRESSED_EVENT_V1, replication.PARTIAL_UPDATE_ROWS_EVENT:
		return true
	default:
		return false
	}
}

// tableID is for a table map or a row event.
func (e event) tableID() uint64 {
	c := cursor{rest: e.body()}
	return c.fixed(tableIDSize)
}

// mappedTable returns the names in a table map event.
func (e event) mappedTable() (database, table []byte) {
	c := cursor{rest: e.body()}
	c.take(tableIDSize + 2) // and the flags
	database = c.take(c.fixed(1))
	c.take(1) // NUL
	return database, c.take(c.fixed(1))
}

// defaultDatabase is for an event that holds SQL.
func (e event) defaultDatabase() string {
	c := cursor{rest: e.body()}
	c.take(8) // thread and duration
	size := c.fixed(1)
	c.take(2) // error code
	statusSize := c.fixed(2)
	if e.kind() == replication.EXECUTE_LOAD_QUERY_EVENT {
		c.take(13)
	}
	c.take(statusSize)
	return string(c.take(size))
}
