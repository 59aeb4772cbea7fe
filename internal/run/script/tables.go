package script

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/indexes"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// Database is the default database of a script's sessions.
const Database = "test"

// mostRows bounds each table of a script, since snapshots hold it whole.
const mostRows = 100_000

const userSchemas = "NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema')"

// Reset clears away what an earlier case left on a primary, and creates a schema.
func Reset(ctx context.Context, s *session.Session, schema []string) error {
	prepared, err := s.Prepared(ctx)
	if err != nil {
		return err
	}
	for _, xid := range prepared {
		if _, err := s.Exec(ctx, xa.Rollback.SQL(xid)); err != nil && session.Code(err) != xa.CodeRolledBack {
			return fmt.Errorf("roll back %s: %w", xid, err)
		}
	}
	databases, err := s.Query(ctx, "SELECT schema_name FROM information_schema.schemata WHERE schema_name "+userSchemas+" AND schema_name NOT LIKE '#%'")
	if err != nil {
		return err
	}
	statements := []string{"SET SESSION foreign_key_checks = 0, lock_wait_timeout = 10"}
	for _, database := range databases.Rows {
		statements = append(statements, "DROP DATABASE "+session.QuoteName(database[0]))
	}
	if err := s.Run(ctx, append(statements, "CREATE DATABASE "+Database, "USE "+Database, "SET SESSION foreign_key_checks = 1")...); err != nil {
		return err
	}
	if err = s.Run(ctx, schema...); session.Code(err) != 0 {
		return badinput.Errorf("schema: %w", err)
	}
	return err
}

const columnsQuery = `
	SELECT c.table_schema, c.table_name, c.column_name, c.data_type, c.column_type, c.extra,
	       t.engine <> 'InnoDB' OR EXISTS (
	           SELECT 1 FROM information_schema.referential_constraints r
	           WHERE r.constraint_schema = t.table_schema AND r.table_name = t.table_name
	             AND (r.update_rule IN ('CASCADE', 'SET NULL') OR r.delete_rule IN ('CASCADE', 'SET NULL')))
	FROM information_schema.tables t
	JOIN information_schema.columns c ON c.table_schema = t.table_schema AND c.table_name = t.table_name
	WHERE t.table_schema = X'%[1]x' AND c.table_schema = X'%[1]x' AND t.table_type = 'BASE TABLE'
	ORDER BY c.table_name, c.ordinal_position`

// Inspect adds every table outside the server's own databases to a snapshot.
func Inspect(ctx context.Context, s *session.Session, snapshot *xa.Snapshot) error {
	if err := s.Run(ctx, "SET SESSION time_zone = '+00:00', lock_wait_timeout = 5, sql_mode = ''", "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED"); err != nil {
		return err
	}
	databases, err := s.Query(ctx, "SELECT schema_name FROM information_schema.schemata WHERE schema_name "+userSchemas+" ORDER BY 1")
	for _, database := range databases.Rows {
		if err == nil {
			err = inspectDatabase(ctx, s, database[0], snapshot)
		}
	}
	return err
}

func inspectDatabase(ctx context.Context, s *session.Session, database string, snapshot *xa.Snapshot) error {
	columns, err := s.Query(ctx, fmt.Sprintf(columnsQuery, database))
	if err != nil {
		return fmt.Errorf("list the tables of %s: %w", database, err)
	}
	var names []string
	for rest := columns.Rows; len(rest) > 0; {
		name := rest[0][1]
		names = append(names, name)
		table := xa.Table{Name: database + "." + name, Opaque: rest[0][6] == "1", Rows: []xa.Row{}}
		var selected []string
		for ; len(rest) > 0 && rest[0][1] == name; rest = rest[1:] {
			column, expression := describeColumn(rest[0][2], rest[0][3], rest[0][4]+" "+rest[0][5])
			table.Columns, selected = append(table.Columns, column), append(selected, expression)
		}
		result, err := s.Query(ctx, fmt.Sprintf("SELECT %s FROM %s.%s LIMIT %d",
			strings.Join(selected, ", "), session.QuoteName(database), session.QuoteName(name), mostRows+1))
		if err != nil {
			return fmt.Errorf("read %s: %w", table.Name, err)
		}
		if len(result.Rows) > mostRows {
			return fmt.Errorf("%s has more than the limit of %d rows", table.Name, mostRows)
		}
		for _, row := range result.Rows {
			for i := range row {
				row[i] = xa.Cell(row[i])
			}
			table.Rows = append(table.Rows, row)
		}
		snapshot.Tables = append(snapshot.Tables, table)
	}
	return indexes.Inspect(ctx, s, database, names, snapshot)
}

var (
	integerBits = map[string]int{"tinyint": 8, "smallint": 16, "mediumint": 24, "int": 32, "bigint": 64, "enum": 16, "set": 64, "bit": 64}
	// A row image holds these types as the server prints them.
	literalTypes = regexp.MustCompile(`^(char|varchar|varbinary|decimal|date|time|datetime|timestamp|(tiny|medium|long)?(text|blob))$`)
	unusual      = regexp.MustCompile(`(?i)zerofill|compressed|virtual`)
)

// describeColumn returns a column, and the expression that prints it as a row image does.
func describeColumn(name, dataType, details string) (xa.Column, string) {
	column := xa.Column{Name: name, Opaque: unusual.MatchString(details)}
	bits, numbered := integerBits[dataType]
	if !numbered {
		column.Opaque = column.Opaque || !literalTypes.MatchString(dataType)
		return column, "CAST(" + session.QuoteName(name) + " AS BINARY)"
	}
	if strings.HasSuffix(dataType, "int") && !strings.Contains(details, "unsigned") {
		return column, session.QuoteName(name)
	}
	column.UnsignedBits = bits
	return column, "CAST(" + session.QuoteName(name) + " AS UNSIGNED)"
}
