package binlog

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"
)

// ValueKind says how SQL can compare a column with a Value.
type ValueKind int

// The kinds of value.
const (
	// Unknown is for a column that the image leaves out, and for JSON, whose bytes SQL cannot see.
	Unknown ValueKind = iota
	Null
	// Number is a numeric literal. ENUM, SET, BIT and YEAR are numbers too.
	Number
	// Temporal is a date or a time. A TIMESTAMP is in UTC.
	Temporal
	// Bytes is a string in the column's own character set.
	Bytes
	// Geometry is bytes that can be compared only after a cast.
	Geometry
)

// Value is one column of a row image, exactly.
type Value struct {
	Kind ValueKind
	// Readings has what the column may hold. There are two where the binlog does not say
	// whether an integer is unsigned, or whether a string is padded with zeros.
	Readings []string
}

// integerBits gives the width of each type of integer.
var integerBits = map[byte]uint{
	mysql.MYSQL_TYPE_TINY:     8,
	mysql.MYSQL_TYPE_SHORT:    16,
	mysql.MYSQL_TYPE_INT24:    24,
	mysql.MYSQL_TYPE_LONG:     32,
	mysql.MYSQL_TYPE_LONGLONG: 64,
}

// values returns one image of a row event.
func values(t table, rows *replication.RowsEvent, image int) []Value {
	row := make([]Value, len(t.types))
	for i, decoded := range rows.Rows[image] {
		row[i] = valueOf(decoded, t.types[i], rows.Table.ColumnMeta[i])
	}
	for _, i := range rows.SkippedColumns[image] {
		row[i] = Value{}
	}
	return row
}

func valueOf(decoded any, columnType byte, parameter uint16) Value {
	switch decoded := decoded.(type) {
	case nil:
		return Value{Kind: Null}
	case []byte:
		return stringValue(string(decoded), columnType, parameter)
	case string:
		return stringValue(decoded, columnType, parameter)
	case float32:
		return floatValue(float64(decoded))
	case float64:
		return floatValue(decoded)
	default:
		return integerValue(fmt.Sprint(decoded), columnType)
	}
}

// floatValue writes an exponent, which makes a literal a DOUBLE and not a DECIMAL.
func floatValue(number float64) Value {
	return textValue(Number, strconv.FormatFloat(number, 'e', -1, 64), "0123456789.e+-")
}

func integerValue(text string, columnType byte) Value {
	signed, err := strconv.ParseInt(text, 10, 64)
	if err != nil || signed >= 0 {
		return textValue(Number, text, "0123456789")
	}
	bits, isInteger := integerBits[columnType]
	if !isInteger { // BIT or SET
		return Value{Kind: Number, Readings: []string{strconv.FormatUint(uint64(signed), 10)}}
	}
	unsigned := uint64(signed) << (64 - bits) >> (64 - bits)
	return Value{Kind: Number, Readings: []string{text, strconv.FormatUint(unsigned, 10)}}
}

func stringValue(text string, columnType byte, parameter uint16) Value {
	switch columnType {
	case mysql.MYSQL_TYPE_NEWDECIMAL:
		return textValue(Number, text, "0123456789.-")
	case mysql.MYSQL_TYPE_DATE, mysql.MYSQL_TYPE_TIME, mysql.MYSQL_TYPE_TIME2, mysql.MYSQL_TYPE_DATETIME,
		mysql.MYSQL_TYPE_DATETIME2, mysql.MYSQL_TYPE_TIMESTAMP, mysql.MYSQL_TYPE_TIMESTAMP2:
		return textValue(Temporal, text, "0123456789.:- ")
	case mysql.MYSQL_TYPE_VARCHAR, mysql.MYSQL_TYPE_VAR_STRING, mysql.MYSQL_TYPE_BLOB:
		return Value{Kind: Bytes, Readings: []string{text}}
	case mysql.MYSQL_TYPE_GEOMETRY:
		return Value{Kind: Geometry, Readings: []string{text}}
	case mysql.MYSQL_TYPE_STRING:
		// The binlog cuts the zeros off a BINARY column, which has at most 255 bytes.
		readings := []string{text}
		if padding := int(parameter&0xff) - len(text); padding > 0 {
			readings = append(readings, text+strings.Repeat("\x00", padding))
		}
		return Value{Kind: Bytes, Readings: readings}
	default:
		return Value{}
	}
}

// textValue is Unknown unless the text has only some characters, and so is safe in SQL.
func textValue(kind ValueKind, text, characters string) Value {
	if text == "" || strings.Trim(text, characters) != "" {
		return Value{}
	}
	return Value{Kind: kind, Readings: []string{text}}
}
