package binlog

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

// MariaDB's COMPRESSED columns, which go-mysql does not know.
const (
	typeCompressedBlob    = 140
	typeCompressedVarchar = 141
)

// storedType returns the type as which go-mysql should read a column. JSON stays
// in its binary form, because damage can send its decoder into endless recursion.
func storedType(logged byte) byte {
	switch logged {
	case mysql.MYSQL_TYPE_JSON, typeCompressedBlob:
		return mysql.MYSQL_TYPE_BLOB
	case typeCompressedVarchar:
		return mysql.MYSQL_TYPE_VARCHAR
	default:
		return logged
	}
}

// row returns one image of a row event as text.
func (d *rowDecoder) row(t table, rows *replication.RowsEvent, image int) (xa.Row, error) {
	row := make(xa.Row, len(t.types))
	for i := range row {
		row[i] = xa.Omitted
	}

	skipped := rows.SkippedColumns[image]
	for i, value := range rows.Rows[image] {
		if len(skipped) > 0 && skipped[0] == i {
			skipped = skipped[1:]
			continue
		}
		text, err := d.cell(value, t.types[i], rows.Table.ColumnMeta[i])
		if err != nil {
			return nil, err
		}
		row[i] = text
	}
	return row, nil
}

// cell prints a value as the server would, where go-mysql does otherwise.
func (d *rowDecoder) cell(value any, columnType byte, parameter uint16) (string, error) {
	switch value := value.(type) {
	case nil:
		return xa.Null, nil
	case []byte:
		return d.text(string(value), columnType)
	case string:
		if columnType == mysql.MYSQL_TYPE_TIME2 && parameter > 0 && !strings.Contains(value, ".") {
			return value + "." + strings.Repeat("0", int(parameter)), nil
		}
		return d.text(value, columnType)
	case int64:
		if columnType != mysql.MYSQL_TYPE_LONGLONG { // BIT, SET or ENUM
			return strconv.FormatUint(uint64(value), 10), nil
		}
	case int:
		if columnType == mysql.MYSQL_TYPE_YEAR {
			return fmt.Sprintf("%04d", value), nil
		}
	}
	return fmt.Sprint(value), nil
}

// text returns the cell for a string, decompressed if its column is a COMPRESSED one.
func (d *rowDecoder) text(value string, columnType byte) (string, error) {
	compressed := columnType == typeCompressedBlob || columnType == typeCompressedVarchar
	switch {
	case value == "" || !compressed:
		return xa.Cell(value), nil
	case value[0] == 0: // the server found it too short to compress
		return xa.Cell(value[1:]), nil
	default:
		plain, err := d.inflater.inflate([]byte(value))
		return xa.Cell(string(plain)), err
	}
}
