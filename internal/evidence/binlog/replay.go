package binlog

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/go-mysql-org/go-mysql/replication"
)

// maxReplaySize bounds the row events of one branch.
const maxReplaySize = 32 << 20

// Replay is what applies the rows of a branch again.
type Replay struct {
	// Format is the BINLOG statement that must come first. It changes nothing.
	Format     string
	Statements []ReplayStatement
	// Size counts the bytes of the row events.
	Size int

	digests []digest // one for each row event
}

// ReplayStatement is a BINLOG statement, and the rows that it changes.
type ReplayStatement struct {
	SQL  string
	Rows []RowChange
}

// RowChange is what a replay does to one row. Before is nil for an insert, and After for a delete.
type RowChange struct {
	Database, Table string
	Before, After   []Value
}

// NewReplay reads the branch whose prepare group starts at offset in a binary file. Its events get
// serverID, since a replica passes over those that bear its own, as after a failover they may.
// It fails for a branch that is not logged wholly as plain row events.
func NewReplay(r io.Reader, offset int64, serverID uint32) (*Replay, error) {
	b, err := openBranches(r)
	if err != nil {
		return nil, err
	}
	defer b.close()

	p := replayer{branchReader: b, serverID: serverID, replay: Replay{Format: binlogStatement(withChecksums(b.format))}}
	if err := b.eachEvent(offset, p.add); err != nil {
		return nil, err
	}
	if len(p.pending) > 0 {
		return nil, errors.New("the branch's last statement has no end")
	}
	return &p.replay, nil
}

// withChecksums returns a format description which says that events have checksums. One transaction
// takes only one description, and may replay branches from files with and without them.
func withChecksums(format event) event {
	if format.predatesChecksums() {
		return format
	}
	end := len(format) - checksumSize
	changed := event(bytes.Clone(format[:end]))
	changed[end-1] = byte(replication.BINLOG_CHECKSUM_ALG_CRC32)
	return le.AppendUint32(changed, crc32.ChecksumIEEE(changed))
}

// replayer collects the events of one branch as BINLOG statements.
type replayer struct {
	*branchReader
	serverID uint32
	replay   Replay

	// The current statement.
	pending []byte
	changes []RowChange
}

// add takes the next event of the branch.
func (p *replayer) add(e event) error {
	switch e.kind() {
	case replication.GTID_EVENT, replication.GTID_TAGGED_LOG_EVENT, replication.ANONYMOUS_GTID_EVENT, replication.MARIADB_GTID_EVENT,
		replication.ROWS_QUERY_EVENT, replication.MARIADB_ANNOTATE_ROWS_EVENT:
		return nil
	case replication.QUERY_EVENT, replication.MARIADB_QUERY_COMPRESSED_EVENT:
		sql, err := p.queryText(e)
		if err != nil {
			return err
		}
		if !changesNoRows(sql) {
			return errStatements
		}
		return nil
	case replication.INTVAR_EVENT, replication.RAND_EVENT, replication.USER_VAR_EVENT:
		return errStatements
	case replication.TABLE_MAP_EVENT:
		if err := p.rows.mapTable(e); err != nil {
			return err
		}
		return p.keep(e)
	case replication.WRITE_ROWS_EVENTv1, replication.UPDATE_ROWS_EVENTv1, replication.DELETE_ROWS_EVENTv1, replication.PARTIAL_UPDATE_ROWS_EVENT,
		replication.WRITE_ROWS_EVENTv2, replication.UPDATE_ROWS_EVENTv2, replication.DELETE_ROWS_EVENTv2:
		return p.addRows(e)
	default:
		return fmt.Errorf("the branch has an event that BINLOG does not take: %s", e.kind())
	}
}

var errStatements = errors.New("the branch is logged as statements, and not as rows")

// changesNoRows reports whether sql is one of the statements that a branch logged as rows may hold.
func changesNoRows(sql []byte) bool {
	return bytes.HasPrefix(sql, []byte("XA ")) || bytes.HasPrefix(sql, []byte("SAVEPOINT "))
}

func (p *replayer) addRows(e event) error {
	if err := p.keep(e); err != nil {
		return err
	}
	t, rows, err := p.rows.decode(e)
	if err != nil {
		return err
	}
	if rows != nil {
		p.replay.digests = append(p.replay.digests, digestOf(t.name, e))
		p.changes = append(p.changes, rowChanges(t, rows, e.kind())...)
	}

	if endsStatement(e) {
		p.replay.Statements = append(p.replay.Statements, ReplayStatement{SQL: binlogStatement(p.pending), Rows: p.changes})
		p.pending = nil
		p.changes = nil
	}
	return nil
}

func rowChanges(t table, rows *replication.RowsEvent, kind replication.EventType) []RowChange {
	var changes []RowChange
	for i := 0; i < len(rows.Rows); i++ {
		change := RowChange{Database: string(rows.Table.Schema), Table: string(rows.Table.Table)}
		switch kind {
		case replication.WRITE_ROWS_EVENTv1, replication.WRITE_ROWS_EVENTv2:
			change.After = values(t, rows, i)
		case replication.DELETE_ROWS_EVENTv1, replication.DELETE_ROWS_EVENTv2:
			change.Before = values(t, rows, i)
		default:
			change.Before = values(t, rows, i)
			change.After = values(t, rows, i+1)
			i++
		}
		changes = append(changes, change)
	}
	return changes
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
	p.replay.Size += len(e)
	if p.replay.Size > maxReplaySize {
		return fmt.Errorf("the branch's rows are larger than the limit of %d MiB", maxReplaySize>>20)
	}

	start := len(p.pending)
	p.pending = append(p.pending, e...)
	le.PutUint32(p.pending[start+serverIDOffset:], p.serverID)
	le.PutUint32(p.pending[start+sizeOffset:], uint32(len(e)+checksumSize))
	p.pending = le.AppendUint32(p.pending, crc32.ChecksumIEEE(p.pending[start:]))
	return nil
}

// binlogStatement breaks its lines as mysqlbinlog does, so that it survives being pasted.
func binlogStatement(events []byte) string {
	const lineSize = 76
	lines := slices.Collect(slices.Chunk(base64.StdEncoding.AppendEncode(nil, events), lineSize))
	return "BINLOG '\n" + string(bytes.Join(lines, []byte("\n"))) + "\n'"
}
