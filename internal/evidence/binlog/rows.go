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

// rowDecoder turns row events into changes. go-mysql does the decoding. It trusts
// its input, so the code here first rejects the kinds of damage that would make it
// loop forever, print, or allocate memory for a false length.
type rowDecoder struct {
	wanted   func(table string) bool
	parser   *replication.BinlogParser
	tables   map[uint64]table
	inflater inflater
}

func newRowDecoder(wanted func(string) bool) *rowDecoder {
	d := &rowDecoder{
		wanted: wanted,
		parser: replication.NewBinlogParser(),
		tables: map[uint64]table{},
	}
	d.parser.SetTimestampStringLocation(time.UTC)
	d.parser.SetTableMapOptionalMetaDecodeFunc(func([]byte) error { return nil })
	d.parser.SetRowsEventDecodeFunc(d.decodeRows)
	return d
}

// parse runs go-mysql on an event, which must be a copy: it is changed, and go-mysql may keep it.
func (d *rowDecoder) parse(e event) (parsed replication.Event, err error) {
	defer func() {
		if recover() != nil {
			parsed = nil
			err = errShort
		}
	}()

	le.PutUint32(e[sizeOffset:], uint32(len(e))) // the size in the header still counts the checksum
	result, err := d.parser.Parse(slices.Clip(e))
	if detail, ok := errors.AsType[*replication.EventError](err); ok {
		// The text of an EventError quotes the whole event, so take only its cause.
		return nil, fmt.Errorf("%.200s", xa.Printable(detail.Err))
	}
	if err != nil {
		return nil, err
	}
	return result.Event, nil
}

// readFormat gives go-mysql the format description, changed to say that events
// have no checksums, since the framer has removed them.
func (d *rowDecoder) readFormat(e event) error {
	if len(e) < minFormatSize {
		return errShort
	}
	e = bytes.Clone(e)
	if !e.predatesChecksums() {
		e[len(e)-checksumSize-1] = byte(replication.BINLOG_CHECKSUM_ALG_OFF)
	}
	_, err := d.parse(e)
	return err
}

// mapTable reads a table map event, which gives the columns for the row events that follow.
func (d *rowDecoder) mapTable(e event) error {
	e = bytes.Clone(e)
	c := cursor{rest: e.body()}
	id := c.fixed(tableIDSize)
	c.take(2) // flags
	database := c.take(c.fixed(1))
	c.take(1) // NUL
	name := c.take(c.fixed(1))
	c.take(1) // NUL
	types := c.take(c.packed())
	c.take(c.packed())               // each type's parameters
	c.take(uint64(len(types)+7) / 8) // which columns may be NULL
	signedness := findSignedness(&c)
	if c.short || len(types) == 0 || len(types) > maxColumns {
		return errors.New("its columns are damaged")
	}

	t := table{name: string(database) + "." + string(name)}
	if !d.wanted(t.name) {
		d.tables[id] = t
		return nil
	}

	// types points into e, so this changes the event that go-mysql is about to see.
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

	// A partial update has a bit for each JSON column, and go-mysql counts those in
	// ColumnType, where storedType has just turned them into BLOBs. Appending them
	// restores the count and does no harm: no column past ColumnCount is decoded.
	json := []byte{mysql.MYSQL_TYPE_JSON}
	jsonColumns := bytes.Count(t.types, json)
	columns.ColumnType = slices.Concat(types, bytes.Repeat(json, jsonColumns))

	d.tables[id] = t
	return nil
}

// findSignedness picks from a table map's optional fields the only one that changes a cell.
func findSignedness(c *cursor) []byte {
	for len(c.rest) > 0 {
		field := c.fixed(1)
		value := c.take(c.packed())
		if field == uint64(replication.TABLE_MAP_OPT_META_SIGNEDNESS) {
			return value
		}
	}
	return nil
}

// changes decodes a row event, if its table is wanted.
func (d *rowDecoder) changes(e event) ([]xa.Change, error) {
	t, rows, err := d.decode(e)
	if rows == nil {
		return nil, err
	}

	images := make([]xa.Row, len(rows.Rows))
	for i := range images {
		images[i], err = d.row(t, rows, i)
		if err != nil {
			return nil, err
		}
	}
	kind := e.kind()
	if kind >= replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1 {
		kind = plainKindOf(kind)
	}
	return pairImages(t.name, kind, images), nil
}

// decode returns no rows for a table that is not wanted.
func (d *rowDecoder) decode(e event) (table, *replication.RowsEvent, error) {
	c := cursor{rest: e.body()}
	id := c.fixed(tableIDSize)
	flags := c.fixed(2)
	t, mapped := d.tables[id]
	if flags&replication.RowsEventStmtEndFlag != 0 {
		clear(d.tables)
	}

	// A server may end a statement with an event that has no table and no rows.
	// Its table id is all ones, in six bytes or in three.
	isDummy := id == 1<<48-1 || id == 1<<24-1
	switch {
	case c.short:
		return t, nil, errShort
	case !mapped && !isDummy:
		return t, nil, fmt.Errorf("table %d has no table map", id)
	case t.types == nil:
		return t, nil, nil
	}

	e, err := d.plainCopy(e)
	if err != nil {
		return t, nil, err
	}
	parsed, err := d.parse(e)
	rows, _ := parsed.(*replication.RowsEvent)
	return t, rows, err
}

// pairImages makes changes of row images. An update takes two images: before and after.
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
			change.Before = images[i]
			change.After = images[i+1]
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

	// An image without columns takes no bytes, so go-mysql would never reach the end of the event.
	hasColumns := anyColumn(rows.ColumnBitmap1, rows.ColumnCount) || anyColumn(rows.ColumnBitmap2, rows.ColumnCount)
	if start < len(body) && !hasColumns {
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

// plainKindOf relies on the three compressed types being numbered in the same order as the plain ones.
func plainKindOf(compressed replication.EventType) replication.EventType {
	return compressed - replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1 + replication.WRITE_ROWS_EVENTv1
}

// plainCopy returns a copy of a row event, decompressed if need be.
func (d *rowDecoder) plainCopy(e event) (event, error) {
	kind := e.kind()
	if kind < replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1 {
		return bytes.Clone(e), nil
	}

	plainKind := plainKindOf(kind)

	// Only the row images are compressed.
	c := cursor{rest: e.body()}
	c.take(tableIDSize + 2) // table and flags
	bitmapSize := (c.packed() + 7) / 8
	c.take(bitmapSize)
	if plainKind == replication.UPDATE_ROWS_EVENTv1 {
		c.take(bitmapSize)
	}
	images, err := d.inflater.inflate(c.rest)
	if err != nil {
		return nil, err
	}

	beforeImages := e[:len(e)-len(c.rest)]
	plain := slices.Concat(beforeImages, images)
	plain[typeOffset] = byte(plainKind)
	return plain, nil
}
