package binlog_test

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/xa"
)

// columns are a type, an expression that selects its cell, and three values.
// An opaque type has no expression: it is there to push later columns out of place.
var columns = []struct{ only, definition, cell, values string }{
	{"", "TINYINT", "%s", "-128|127|0"},
	{"", "YEAR", "CONCAT(%s)", "1901|2155|0"},
	{"", "SMALLINT", "%s", "-32768|32767|0"},
	{"", "FLOAT", "", "1.5|-1e30|0"},
	{"", "MEDIUMINT", "%s", "-8388608|8388607|0"},
	{"", "BIT(1)", "CAST(%s AS UNSIGNED)", "1|0|0"},
	{"", "INT", "%s", "-2147483648|2147483647|0"},
	{"", "DOUBLE", "", "1.5|-1e300|0"},
	{"", "BIGINT", "%s", "-9223372036854775808|9223372036854775807|0"},
	{"", "BIT(64)", "CAST(%s AS UNSIGNED)", "18446744073709551615|256|0"},
	{"", "TINYINT UNSIGNED", "%s", "127|1|0"},
	{"mysql-9", "INT UNSIGNED", "%s", "4294967295|1|0"},
	{"mysql-9", "BIGINT UNSIGNED", "%s", "18446744073709551615|1|0"},
	{"mariadb", "MEDIUMINT UNSIGNED", "%s", "16777215|1|0"},
	{"mariadb", "BIGINT UNSIGNED", "%s", "18446744073709551615|1|0"},
	{"", "INT", "%s", "-1|1|0"},
	{"", "DECIMAL(30,10)", "%s", "-12345678901234567890.0000000001|0.5|0"},
	{"", "DECIMAL(5,0)", "%s", "-99999|7|0"},
	{"", "DECIMAL(4,4)", "%s", "-0.0001|0.9999|0"},
	{"", "DATE", "%s", "'1000-01-01'|'2024-02-00'|0"},
	{"", "TIME", "%s", "'-838:59:59'|'01:02:03'|0"},
	{"", "TIME(1)", "%s", "'-00:00:00.1'|'01:02:03'|0"},
	{"", "TIME(3)", "%s", "'-12:00:01.001'|'-01:02:03'|0"},
	{"", "TIME(6)", "%s", "'-00:00:00.000001'|'100:02:03'|0"},
	{"", "DATETIME", "%s", "'1000-01-01 00:00:01'|'9999-12-31 23:59:59'|0"},
	{"", "DATETIME(4)", "%s", "'1969-12-31 23:59:59.0001'|'2024-02-29 12:00:00'|0"},
	{"", "TIMESTAMP NULL", "%s", "'1970-01-01 00:00:01'|'2038-01-19 03:14:07'|0"},
	{"", "TIMESTAMP(6) NULL", "%s", "'2024-07-01 12:00:00.000001'|'2024-01-01 00:00:00'|0"},
	{"", "GEOMETRY", "", "POINT(1, 2)|POINT(3, 4)|POINT(0, 0)"},
	{"mysql-5.7", "JSON", "", `'{"a": [1]}'|'2'|'null'`},
	{"mysql-9", "JSON", "", `'{"a": [1]}'|'2'|'null'`},
	{"mysql-9", "VECTOR(2)", "", "TO_VECTOR('[1,2]')|NULL|NULL"},
	{"", "ENUM('a','b')", "CAST(%s AS UNSIGNED)", "'a'|'b'|0"},
	{"", "SET('a','b','c')", "CAST(%s AS UNSIGNED)", "'a,c'|'b'|''"},
	{"", "CHAR(5)", "%s", "'ab  '|'é'|''"},
	{"", "CHAR(100)", "%s", "'wide'|'日本'|''"},
	{"", "VARCHAR(5)", "%s", `'ab  '|'a\nb'|''`},
	{"", "VARCHAR(300)", "%s", "REPEAT('x', 260)|'😀'|''"},
	{"", "BINARY(2)", "%s", "0x00ff|'ab'|0x0101"},
	{"", "VARBINARY(9)", "%s", "0xff00|'ab'|''"},
	{"", "TINYBLOB", "%s", "0x00|'ab'|''"},
	{"", "TEXT", "%s", "'é'|'ab'|''"},
	{"", "LONGBLOB", "%s", "0xfe|'ab'|''"},
	{"mariadb", "VARCHAR(300) COMPRESSED", "%s", "REPEAT('x', 200)|'ab'|''"},
	{"mariadb", "BLOB COMPRESSED", "%s", "REPEAT('y', 200)|'ab'|''"},
	{"", "INT", "%s", "1|2|3"},
}

const opaque = "(opaque)"

// writeColumns inserts a row of NULLs and three of values, and saves what SELECT gives for them.
func writeColumns(s *server, run func(...string)) {
	definitions, cells := []string{"id INT PRIMARY KEY"}, []string{"id"}
	values := []string{"1", "2", "3"}
	for i, column := range columns {
		if !s.is(column.only) {
			continue
		}
		name := fmt.Sprintf("c%d", i)
		definitions = append(definitions, name+" "+column.definition)
		if column.cell == "" {
			cells = append(cells, "'"+opaque+"'")
		} else {
			cells = append(cells, fmt.Sprintf(column.cell, name))
		}
		for row, value := range strings.Split(column.values, "|") {
			values[row] += ", " + value
		}
	}
	if s.is("mysql-9") || s.is("mariadb") {
		run("SET GLOBAL binlog_row_metadata = FULL")
	}
	run("CREATE TABLE c ("+strings.Join(definitions, ", ")+") CHARSET utf8mb4",
		"INSERT INTO c (id) VALUES (0)", "INSERT INTO c VALUES ("+strings.Join(values, "), (")+")")
	data, err := json.Marshal(selectRows(s, "SELECT "+strings.Join(cells, ", ")+" FROM d.c ORDER BY id", len(cells)))
	must(s.t, err)
	write(s.t, filepath.Join("testdata", s.name, "columns.json"), append(data, '\n'))
}

func selectRows(s *server, query string, width int) (table []xa.Row) {
	rows, err := s.db.QueryContext(s.t.Context(), query)
	must(s.t, err)
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		values := make([]sql.NullString, width)
		targets := make([]any, width)
		for i := range values {
			targets[i] = &values[i]
		}
		must(s.t, rows.Scan(targets...))
		row := make(xa.Row, width)
		for i, value := range values {
			row[i] = xa.Null
			if value.Valid {
				row[i] = xa.Cell(value.String)
			}
		}
		table = append(table, row)
	}
	must(s.t, rows.Err())
	return table
}

func TestCellsAreWhatSelectGave(t *testing.T) {
	for _, name := range servers {
		t.Run(name, func(t *testing.T) {
			data, err := os.ReadFile(filepath.Join("testdata", name, "columns.json"))
			must(t, err)
			var want, got []xa.Row
			must(t, json.Unmarshal(data, &want))
			log := read(t, filepath.Join("testdata", name, "columns.bin"))
			for _, group := range log.Groups {
				for _, change := range group.Changes {
					got = append(got, change.After)
				}
			}
			same := cmp.Comparer(func(a, b string) bool { return a == b || a == opaque || b == opaque })
			if diff := cmp.Diff(want, got, same); diff != "" {
				t.Errorf("flaws %v; rows (-SELECT +binlog):\n%s", log.Flaws, diff)
			}
		})
	}
}
