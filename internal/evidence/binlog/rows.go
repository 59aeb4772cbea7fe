package binlog

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

const (
	tableIDSize = 6
	// maxColumns is the servers' limit on a table.
	maxColumns = 4096
)

var errRowImage = errors.New("its rows do not fit the table map")

// table is a table of the current statement.
type table struct {
	name  string
	types []byte // as logged; nil if the table is not wanted
}

// rowDecoder turns row events into changes. go-mysql does the decoding, and is
// kept from whatever would make it loop, print or allocate on a false length.
type rowDecoder struct {
	wanted   func(table string) bool
	parser   *replication.BinlogParser
	tables   map[uint64]table
	inflater inflater
}

func newRowDecoder(wanted func(string) bool) *rowDecoder {
	d := &rowDecoder{wanted: wanted, parser: replication.NewBinlogParser(), tables: map[uint64]table{}}
	d.parser.SetTimestampStringLocation(time.UTC)
	d.parser.SetTableMapOptionalMetaDecodeFunc(func([]byte) error { return nil })
	d.parser.SetRowsEventDecodeFunc(d.decodeRows)
	return d
}

// parse hands go-mysql an event that it may keep.
func (d *rowDecoder) parse(e event) (parsed replication.Event, err error) {
	defer func() {
		if recover() != nil {
			parsed, err = nil, errShort
		}
	}()
	le.PutUint32(e[sizeOffset:], uint32(len(e)))
	result, err := d.parser.Parse(slices.Clip(e))
	if detail, ok := errors.AsType[*replication.EventError](err); ok {
		// Its own text quotes the whole event.
		return nil, fmt.Errorf("%.200s", xa.Printable(detail.Err))
	} else if err != nil {
		return nil, err
	}
	return result.Event, nil
}

// describe passes on the format description, amended because events come here without checksums.
func (d *rowDecoder) describe(e event) error {
	if len(e) < minFormat {
		return errShort
	}
	e = bytes.Clone(e)
	e[len(e)-checksumSize-1] = byte(replication.BINLOG_CHECKSUM_ALG_OFF)
	_, err := d.parse(e)
	return err
}

func (d *rowDecoder) mapTable(e event) error {
	e = bytes.Clone(e)
	c := cursor{rest: e.body()}
	id := c.fixed(tableIDSize)
	c.take(2) // flags
	database := c.take(c.fixed(1))
	c.take(1)
	name := c.take(c.fixed(1))
	c.take(1)
	types := c.take(c.packed())
	c.take(c.packed())               // each type's parameters
	c.take(uint64(len(types)+7) / 8) // which columns may be NULL
	signedness := findSignedness(&c)
	if c.short || len(types) == 0 || len(types) > maxColumns {
		return errors.New("its columns are damaged")
	}
	t := table{name: string(database) + "." + string(name)}
	if d.wanted(t.name) {
		t.types = bytes.Clone(types)
		for i, logged := range types {
			types[i] = storedType(logged)
		}
		parsed, err := d.parse(e)
		columns, ok := parsed.(*replication.TableMapEvent)
		if !ok {
			return err
		}
		columns.SignednessBitmap = signedness
		// A partial update has a bit for each JSON column, which go-mysql counts here.
		// It decodes no column past ColumnCount.
		json := []byte{mysql.MYSQL_TYPE_JSON}
		columns.ColumnType = slices.Concat(types, bytes.Repeat(json, bytes.Count(t.types, json)))
	}
	d.tables[id] = t
	return nil
}

// findSignedness picks from a table map's optional fields the only one that changes a cell.
func findSignedness(c *cursor) []byte {
	for len(c.rest) > 0 {
		field, value := c.fixed(1), c.take(c.packed())
		if field == uint64(replication.TABLE_MAP_OPT_META_SIGNEDNESS) {
			return value
		}
	}
	return nil
}

// changes decodes a row event, if its table is wanted.
func (d *rowDecoder) changes(e event) ([]xa.Change, error) {
	c := cursor{rest: e.body()}
	id, flags := c.fixed(tableIDSize), c.fixed(2)
	t, mapped := d.tables[id]
	if flags&replication.RowsEventStmtEndFlag != 0 {
		clear(d.tables)
	}
	// A server may end a statement with an event that has no table and no rows.
	const dummyID = 1<<(8*tableIDSize) - 1
	switch {
	case c.short:
		return nil, errShort
	case !mapped && id != dummyID && id != dummyID>>24:
		return nil, fmt.Errorf("table %d has no table map", id)
	case t.types == nil:
		return nil, nil
	}
	e, err := d.plainCopy(e)
	if err != nil {
		return nil, err
	}
	parsed, err := d.parse(e)
	rows, ok := parsed.(*replication.RowsEvent)
	if !ok {
		return nil, err
	}
	images := make([]xa.Row, len(rows.Rows))
	for i := range images {
		if images[i], err = d.row(t, rows, i); err != nil {
			return nil, err
		}
	}
	return pairImages(t.name, e.kind(), images), nil
}

func pairImages(table string, kind replication.EventType, images []xa.Row) []xa.Change {
	changes := make([]xa.Change, 0, len(images))
	for i := 0; i < len(images); i++ {
		change := xa.Change{Table: table}
		switch kind {
		case replication.WRITE_ROWS_EVENTv1, replication.WRITE_ROWS_EVENTv2:
			change.After = images[i]
		case replication.DELETE_ROWS_EVENTv1, replication.DELETE_ROWS_EVENTv2:
			change.Before = images[i]
		default:
			change.Before, change.After = images[i], images[i+1]
			i++
		}
		changes = append(changes, change)
	}
	return changes
}

// decodeRows is go-mysql's decoding of a row event, with the checks that it lacks.
func (d *rowDecoder) decodeRows(rows *replication.RowsEvent, body []byte) error {
	start, err := rows.DecodeHeader(body)
	if err != nil {
		return err
	}
	if rows.ColumnCount > rows.Table.ColumnCount {
		return errRowImage
	}
	// An image without columns takes no bytes, so there would be no end of them.
	if start < len(body) && !anyColumn(rows.ColumnBitmap1, rows.ColumnCount) && !anyColumn(rows.ColumnBitmap2, rows.ColumnCount) {
		return errRowImage
	}
	if rows.DecodeData(start, body) != nil {
		return errRowImage
	}
	return nil
}

func anyColumn(bitmap []byte, columns uint64) bool {
	for i := range min(int(columns), 8*len(bitmap)) {
		if bitmap[i/8]&(1<<(i%8)) != 0 {
			return true
		}
	}
	return false
}

// plainCopy returns a copy of a row event, decompressed if need be.
func (d *rowDecoder) plainCopy(e event) (event, error) {
	kind := e.kind()
	if kind < replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1 {
		return bytes.Clone(e), nil
	}
	kind -= replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1 - replication.WRITE_ROWS_EVENTv1
	c := cursor{rest: e.body()}
	c.take(tableIDSize + 2)
	bitmap := (c.packed() + 7) / 8
	c.take(bitmap)
	if kind == replication.UPDATE_ROWS_EVENTv1 {
		c.take(bitmap)
	}
	images, err := d.inflater.inflate(c.rest)
	if err != nil {
		return nil, err
	}
	plain := slices.Concat(e[:len(e)-len(c.rest)], images)
	plain[typeOffset] = byte(kind)
	return plain, nil
}
