package tables

import (
	"regexp"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// Column is a row of information_schema.columns.
type Column struct {
	Name string
	// DataType is such as "int", and Type such as "int(10) unsigned".
	DataType, Type string
	Extra          string
	Key            string
	Collation      string
}

var (
	// integerBits has the types that a row image holds as a number.
	integerBits = map[string]int{"tinyint": 8, "smallint": 16, "mediumint": 24, "int": 32, "bigint": 64, "enum": 16, "set": 64, "bit": 64}
	// literalTypes are those that a row image holds as the server prints them.
	literalTypes  = regexp.MustCompile(`^(char|varchar|varbinary|decimal|date|time|datetime|timestamp|(tiny|medium|long)?(text|blob))$`)
	geometryTypes = regexp.MustCompile(`^(geom.*|(multi)?(point|linestring|polygon))$`)
	// storedOtherwise matches the attributes with which a value is printed unlike its row image.
	storedOtherwise = regexp.MustCompile(`(?i)zerofill|compressed|virtual`)
)

// Virtual reports whether the column is computed each time that it is read.
func (c Column) Virtual() bool { return strings.Contains(strings.ToUpper(c.Extra), "VIRTUAL") }

// Bytes returns an expression for the column's value as a binary string, which loses nothing.
func (c Column) Bytes() string {
	name := session.QuoteName(c.Name)
	switch {
	case c.DataType == "float":
		// A FLOAT is printed with six digits, and a DOUBLE with all.
		return "CAST(" + name + " + 0e0 AS BINARY)"
	case geometryTypes.MatchString(c.DataType):
		return "CAST(CONCAT(ST_SRID(" + name + "), ';', ST_AsText(" + name + ")) AS BINARY)"
	default:
		return "CAST(" + name + " AS BINARY)"
	}
}

// asInRowImage returns how to compare the column with a row image, and the expression that prints it for that.
func (c Column) asInRowImage() (xa.Column, string) {
	column := xa.Column{Name: c.Name, Opaque: storedOtherwise.MatchString(c.Type + " " + c.Extra)}
	bits, isNumber := integerBits[c.DataType]
	isSigned := strings.HasSuffix(c.DataType, "int") && !strings.Contains(c.Type, "unsigned")
	switch {
	case !isNumber:
		column.Opaque = column.Opaque || !literalTypes.MatchString(c.DataType)
		return column, c.Bytes()
	case isSigned:
		return column, session.QuoteName(c.Name)
	default:
		column.UnsignedBits = bits
		return column, "CAST(" + session.QuoteName(c.Name) + " AS UNSIGNED)"
	}
}
