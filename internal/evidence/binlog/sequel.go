package binlog

import (
	"bytes"
	"errors"
	"hash/maphash"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

// digest stands for the rows of one row event, whatever the event's table id, flags and position.
type digest struct {
	table string
	kind  replication.EventType
	rows  uint64
}

var digestSeed = maphash.MakeSeed()

func digestOf(table string, e event) digest {
	c := cursor{rest: e.body()}
	c.take(tableIDSize + 2) // and the flags
	kind := e.kind()
	hasExtraData := kind >= replication.WRITE_ROWS_EVENTv2 && kind <= replication.PARTIAL_UPDATE_ROWS_EVENT
	if hasExtraData {
		c.take(max(c.fixed(2), 2) - 2) // the length counts itself
	}
	return digest{table: table, kind: kind, rows: maphash.Bytes(digestSeed, c.rest)}
}

// Sequel is what a binlog holds, after a lost branch, that bears on replaying it.
type Sequel struct {
	Replay *Replay
	// Prepare is where the branch's own group starts, and Unlocked from where on it may have held its locks no more.
	Prepare, Unlocked xa.Position

	// Applied is where a plain transaction has made all the changes of the replay. It is zero if none has.
	Applied xa.Position
	// Written is the first event from Unlocked on that may write to a table of the replay, and Table is that table.
	Written xa.Position
	Table   string
}

// sequelReader follows the groups of a file for some sequels.
type sequelReader struct {
	*branchReader
	at      xa.Position
	group   xa.Position // where the current group starts
	byTable map[string][]*Sequel
	wanted  map[digest]bool

	sequels    []*Sequel
	allWritten bool // each of them has its Written
	inBranch   bool // the current group is an XA branch

	mapped map[uint64]string // the tables of the current statement that are in byTable
	seen   map[digest]bool   // the wanted row events of the current group
}

// FollowSequels adds what a binary file holds to some sequels. Files must come in order.
func FollowSequels(r io.Reader, name string, sequels []*Sequel) error {
	b, err := openBranches(r)
	if err != nil {
		return err
	}
	defer b.close()

	s := newSequelReader(b, sequels)
	for {
		s.at = xa.Position{File: name, Offset: b.frames.offset}
		e, err := b.frames.next()
		if errors.Is(err, io.EOF) || errors.Is(err, errTruncated) || errors.Is(err, errOverrun) {
			return b.frames.ioError()
		}
		if err != nil {
			return b.cause(err)
		}
		if e.startsGroup() {
			s.group = s.at
			s.inBranch = e.opensMariaDBBranch()
		}
		if err := b.unpack(e, s.add); err != nil {
			return err
		}
	}
}

func newSequelReader(b *branchReader, sequels []*Sequel) *sequelReader {
	s := &sequelReader{
		branchReader: b,
		sequels:      sequels,
		allWritten:   areAllWritten(sequels),
		byTable:      map[string][]*Sequel{},
		wanted:       map[digest]bool{},
		mapped:       map[uint64]string{},
		seen:         map[digest]bool{},
	}
	for _, sequel := range sequels {
		for _, d := range sequel.Replay.digests {
			s.wanted[d] = true
		}
		for _, statement := range sequel.Replay.Statements {
			for _, row := range statement.Rows {
				name := row.Database + "." + row.Table
				if !slices.Contains(s.byTable[name], sequel) {
					s.byTable[name] = append(s.byTable[name], sequel)
				}
			}
		}
	}
	return s
}

func (s *sequelReader) add(e event) error {
	switch {
	case e.kind() == replication.TABLE_MAP_EVENT:
		s.addTableMap(e)
	case e.holdsRows():
		s.addRows(e)
	case e.holdsSQL():
		sql, err := s.queryText(e)
		if err != nil {
			return err
		}
		s.addStatement(sql)
	case e.kind() == replication.XID_EVENT:
		s.commit()
	case e.kind() == replication.XA_PREPARE_LOG_EVENT, e.kind() == replication.MARIADB_GTID_EVENT:
		clear(s.seen)
	}
	return nil
}

func (s *sequelReader) addTableMap(e event) {
	if s.inBranch && s.allWritten {
		return // a branch is no replay, so it has nothing more to tell
	}
	database, table := e.mappedTable()
	name := string(database) + "." + string(table)
	if s.byTable[name] != nil {
		s.mapped[e.tableID()] = name
		s.noteWrite(name)
	}
}

func (s *sequelReader) addRows(e event) {
	if len(s.mapped) == 0 {
		return
	}
	if name, isMapped := s.mapped[e.tableID()]; isMapped {
		if d := digestOf(name, e); s.wanted[d] {
			s.seen[d] = true
		}
	}
	if endsStatement(e) {
		clear(s.mapped)
	}
}

// addStatement takes any statement that has a table's name in it for a write to that table.
func (s *sequelReader) addStatement(sql []byte) {
	switch {
	case bytes.HasPrefix(sql, []byte("XA START ")):
		s.inBranch = true
	case changesNoRows(sql):
	case string(sql) == "COMMIT":
		s.commit()
	case string(sql) == "BEGIN", string(sql) == "ROLLBACK":
		clear(s.seen)
	default:
		lower := bytes.ToLower(sql)
		for _, name := range slices.Sorted(maps.Keys(s.byTable)) {
			table := name[strings.LastIndexByte(name, '.')+1:]
			if bytes.Contains(lower, []byte(strings.ToLower(table))) {
				s.noteWrite(name)
			}
		}
	}
}

func (s *sequelReader) noteWrite(table string) {
	for _, sequel := range s.byTable[table] {
		if sequel.Table == "" && s.group != sequel.Prepare && s.at.Compare(sequel.Unlocked) >= 0 {
			sequel.Written = s.at
			sequel.Table = table
			s.allWritten = areAllWritten(s.sequels)
		}
	}
}

func areAllWritten(sequels []*Sequel) bool {
	return !slices.ContainsFunc(sequels, func(sequel *Sequel) bool { return sequel.Table == "" })
}

func (s *sequelReader) commit() {
	if len(s.seen) == 0 {
		return
	}
	for _, sequels := range s.byTable {
		for _, sequel := range sequels {
			lacksSome := slices.ContainsFunc(sequel.Replay.digests, func(d digest) bool { return !s.seen[d] })
			if !lacksSome && s.at.Compare(sequel.Prepare) > 0 {
				sequel.Applied = s.at
			}
		}
	}
	clear(s.seen)
}
