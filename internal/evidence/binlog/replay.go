package binlog

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/go-mysql-org/go-mysql/replication"
)

// maxReplaySize bounds the row events of one branch.
const maxReplaySize = 32 << 20

// errPrepared ends the reading of a branch; it is no failure.
var errPrepared = errors.New("the branch's prepare has been reached")

// Replay returns the BINLOG statements that apply the rows of the branch whose
// prepare group starts at offset in a binary file. The first describes the format.
// It fails for a branch that is not logged wholly as plain row events.
func Replay(r io.Reader, offset int64) ([]string, error) {
	p := replayer{scanner: scanner{frames: framer{window: window{source: r}}}}
	defer p.payloads.close()

	err := p.readBranch(offset)
	if errors.Is(err, errPrepared) {
		return p.statements, nil
	}
	if ioErr := p.frames.ioError(); ioErr != nil {
		return nil, ioErr
	}
	return nil, err
}

// replayer collects the events of one branch as BINLOG statements.
type replayer struct {
	scanner
	statements []string
	pending    []byte // the events of the current statement
	size       int    // of all events kept so far
}

// readBranch takes the format description and the events from offset on. It returns errPrepared on success.
func (p *replayer) readBranch(offset int64) error {
	if err := p.frames.open(); err != nil {
		return err
	}
	for {
		at := p.frames.offset
		e, err := p.frames.next()
		if err != nil {
			return err
		}

		if e.kind() == replication.FORMAT_DESCRIPTION_EVENT {
			p.pending = e.withoutInUseFlag()
			p.flush()
			continue
		}
		if at < offset {
			continue
		}
		if err := p.add(e); err != nil {
			return err
		}
	}
}

// add takes the next event of the branch.
func (p *replayer) add(e event) error {
	switch e.kind() {
	case replication.XA_PREPARE_LOG_EVENT:
		return errPrepared
	case replication.TRANSACTION_PAYLOAD_EVENT:
		return p.payloads.each(e.body(), p.add)
	case replication.GTID_EVENT, replication.GTID_TAGGED_LOG_EVENT, replication.ANONYMOUS_GTID_EVENT, replication.MARIADB_GTID_EVENT,
		replication.ROWS_QUERY_EVENT, replication.MARIADB_ANNOTATE_ROWS_EVENT:
		return nil
	case replication.QUERY_EVENT, replication.MARIADB_QUERY_COMPRESSED_EVENT:
		sql, err := p.queryText(e)
		if err != nil {
			return err
		}
		if !changesNoRows(sql) {
			return errors.New("the branch is logged as statements, and not as rows")
		}
		return nil
	case replication.TABLE_MAP_EVENT:
		return p.keep(e)
	case replication.WRITE_ROWS_EVENTv1, replication.UPDATE_ROWS_EVENTv1, replication.DELETE_ROWS_EVENTv1, replication.PARTIAL_UPDATE_ROWS_EVENT,
		replication.WRITE_ROWS_EVENTv2, replication.UPDATE_ROWS_EVENTv2, replication.DELETE_ROWS_EVENTv2:
		if err := p.keep(e); err != nil {
			return err
		}
		if endsStatement(e) {
			p.flush()
		}
		return nil
	default:
		return fmt.Errorf("the branch has an event that BINLOG does not take: %s", e.kind())
	}
}

// changesNoRows reports whether sql is one of the statements that a branch logged as rows may hold.
func changesNoRows(sql []byte) bool {
	return bytes.HasPrefix(sql, []byte("XA START ")) ||
		bytes.HasPrefix(sql, []byte("XA END ")) ||
		bytes.HasPrefix(sql, []byte("SAVEPOINT "))
}

// endsStatement reports whether a row event is the last of its statement.
func endsStatement(e event) bool {
	c := cursor{rest: e.body()}
	c.take(tableIDSize)
	flags := c.fixed(2)
	return flags&replication.RowsEventStmtEndFlag != 0
}

// keep adds an event to the current statement, with the checksum that the format description promises.
func (p *replayer) keep(e event) error {
	p.size += len(e)
	if p.size > maxReplaySize {
		return fmt.Errorf("the branch's rows are larger than the limit of %d MiB", maxReplaySize>>20)
	}

	start := len(p.pending)
	p.pending = append(p.pending, e...)
	if p.frames.checksums {
		le.PutUint32(p.pending[start+sizeOffset:], uint32(len(e)+checksumSize))
		p.pending = le.AppendUint32(p.pending, crc32.ChecksumIEEE(p.pending[start:]))
	}
	return nil
}

// flush makes a BINLOG statement of the pending events.
func (p *replayer) flush() {
	encoded := base64.StdEncoding.EncodeToString(p.pending)
	p.statements = append(p.statements, "BINLOG '"+encoded+"'")
	p.pending = nil
}
