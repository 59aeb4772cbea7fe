package binlog

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/go-mysql-org/go-mysql/replication"
)

// largestReplay bounds the row events of one branch.
const largestReplay = 32 << 20

var errPrepared = errors.New("the branch's prepare has been reached")

// Replay returns the BINLOG statements that apply the rows of the branch whose
// prepare group starts at offset in a binary file. The first describes the format.
// It fails for a branch that is not logged wholly as plain row events.
func Replay(r io.Reader, offset int64) ([]string, error) {
	p := replayer{scanner: scanner{frames: framer{window: window{source: r}}}}
	defer p.payloads.close()
	err := p.frames.open()
	for err == nil {
		at := p.frames.offset
		var e event
		switch e, err = p.frames.next(); {
		case err != nil:
		case e.kind() == replication.FORMAT_DESCRIPTION_EVENT:
			p.pending = bytes.Clone(e)
			p.pending[flagsOffset] &^= byte(replication.LOG_EVENT_BINLOG_IN_USE_F)
			p.flush()
		case at >= offset:
			err = p.add(e)
		}
	}
	if !errors.Is(err, errPrepared) {
		return nil, cmp.Or(p.frames.failure(), err)
	}
	return p.statements, nil
}

type replayer struct {
	scanner
	statements []string
	pending    []byte // the events of the current statement
	size       int
}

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
		harmless := func(prefix string) bool { return bytes.HasPrefix(sql, []byte(prefix)) }
		if err == nil && !slices.ContainsFunc([]string{"XA START ", "XA END ", "SAVEPOINT "}, harmless) {
			err = errors.New("the branch is logged as statements, and not as rows")
		}
		return err
	case replication.TABLE_MAP_EVENT:
		return p.keep(e)
	case replication.WRITE_ROWS_EVENTv1, replication.UPDATE_ROWS_EVENTv1, replication.DELETE_ROWS_EVENTv1, replication.PARTIAL_UPDATE_ROWS_EVENT,
		replication.WRITE_ROWS_EVENTv2, replication.UPDATE_ROWS_EVENTv2, replication.DELETE_ROWS_EVENTv2:
		c := cursor{rest: e.body()}
		c.take(tableIDSize)
		err := p.keep(e)
		if c.fixed(2)&replication.RowsEventStmtEndFlag != 0 {
			p.flush()
		}
		return err
	default:
		return fmt.Errorf("the branch has an event that BINLOG does not take: %s", e.kind())
	}
}

// keep gives an event the size and the checksum that the format description promises.
func (p *replayer) keep(e event) error {
	if p.size += len(e); p.size > largestReplay {
		return fmt.Errorf("the branch's rows are larger than the limit of %d MiB", largestReplay>>20)
	}
	start := len(p.pending)
	p.pending = append(p.pending, e...)
	if p.frames.checksums {
		le.PutUint32(p.pending[start+sizeOffset:], uint32(len(e)+checksumSize))
		p.pending = le.AppendUint32(p.pending, crc32.ChecksumIEEE(p.pending[start:]))
	}
	return nil
}

func (p *replayer) flush() {
	p.statements, p.pending = append(p.statements, "BINLOG '"+base64.StdEncoding.EncodeToString(p.pending)+"'"), nil
}
