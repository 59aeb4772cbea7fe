// Package tables lists a server's tables and reads their rows.
package tables

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

// MaxRows bounds each table of a script, since snapshots hold it whole.
const MaxRows = 100_000

// ReaderSettings makes a session print values alike on every server, whatever a script has set globally.
const ReaderSettings = "SET SESSION time_zone = '+00:00', sql_mode = '', autocommit = 1, lock_wait_timeout = 5, " +
	"sql_select_limit = 18446744073709551615, sql_big_selects = 1"

var systemDatabases = []string{"mysql", "sys", "information_schema", "performance_schema"}

// Table is a table outside the server's own databases.
type Table struct {
	Database, Table string
	Engine          string
	// Versioned is set for MariaDB's WITH SYSTEM VERSIONING, which keeps old rows out of sight.
	Versioned bool
	// Cascades is set if a foreign key changes its rows, which no row image then shows.
	Cascades bool
	Columns  []Column
}

// Name returns "database.table".
func (t Table) Name() string { return t.Database + "." + t.Table }

// Quoted returns the name for use in SQL.
func (t Table) Quoted() string {
	return session.QuoteName(t.Database) + "." + session.QuoteName(t.Table)
}

// Transactional reports whether a rollback undoes a write to the table.
func (t Table) Transactional() bool {
	return slices.Contains([]string{"INNODB", "ROCKSDB", "TOKUDB"}, strings.ToUpper(t.Engine))
}

// holdsTransactionID reports whether a column may be the ROW START or ROW END of a table that is versioned by transaction.
func (t Table) holdsTransactionID(c Column) bool {
	extra := strings.ToUpper(c.Extra)
	return t.Versioned && c.DataType == "bigint" && (strings.Contains(extra, "STORED GENERATED") || strings.Contains(extra, "ROW "))
}

// Keyless reports whether the table lacks both a primary and a unique key.
func (t Table) Keyless() bool {
	return !slices.ContainsFunc(t.Columns, func(c Column) bool { return c.Key == "PRI" || c.Key == "UNI" })
}

// Layout returns a text that changes with the names, order or types of the columns.
func (t Table) Layout() string {
	var layout strings.Builder
	for _, column := range t.Columns {
		fmt.Fprintf(&layout, "%q %s %s %s,", column.Name, column.Type, column.Extra, column.Collation)
	}
	return layout.String()
}

// Databases returns the databases that are not the server's own, sorted.
func Databases(ctx context.Context, s *session.Session) ([]string, error) {
	result, err := s.Query(ctx, "SHOW DATABASES")
	if err != nil {
		return nil, err
	}
	var names []string
	for _, row := range result.Rows {
		// Old servers list any folder of their data directory, as "#mysql50#...".
		if !slices.Contains(systemDatabases, row[0]) && !strings.HasPrefix(row[0], "#") {
			names = append(names, row[0])
		}
	}
	slices.Sort(names)
	return names, nil
}

// List returns the tables of those databases, sorted.
func List(ctx context.Context, s *session.Session) ([]Table, error) {
	databases, err := Databases(ctx, s)
	if err != nil {
		return nil, err
	}
	var all []Table
	for _, database := range databases {
		some, err := listDatabase(ctx, s, database)
		if err != nil {
			return nil, fmt.Errorf("list the tables of %s: %w", database, err)
		}
		all = append(all, some...)
	}
	return all, nil
}

// These are asked one by one, since a join of information_schema's tables is many times as slow.
const (
	tablesQuery = "SELECT table_name, engine, table_type FROM information_schema.tables " +
		"WHERE table_schema = X'%x' AND table_type IN ('BASE TABLE', 'SYSTEM VERSIONED')"
	columnsQuery = "SELECT table_name, column_name, data_type, column_type, extra, column_key, collation_name " +
		"FROM information_schema.columns WHERE table_schema = X'%x' ORDER BY ordinal_position"
	cascadesQuery = "SELECT table_name FROM information_schema.referential_constraints WHERE constraint_schema = X'%x' " +
		"AND (update_rule IN ('CASCADE', 'SET NULL') OR delete_rule IN ('CASCADE', 'SET NULL'))"
)

func listDatabase(ctx context.Context, s *session.Session, database string) ([]Table, error) {
	listed, err := s.Query(ctx, fmt.Sprintf(tablesQuery, database))
	if err != nil || len(listed.Rows) == 0 {
		return nil, err
	}
	columns, err := s.Query(ctx, fmt.Sprintf(columnsQuery, database))
	if err != nil {
		return nil, err
	}
	cascades, err := s.Query(ctx, fmt.Sprintf(cascadesQuery, database))
	if err != nil {
		return nil, err
	}

	var all []Table
	for _, row := range listed.Rows {
		table := Table{Database: database, Table: row[0], Engine: row[1], Versioned: row[2] != "BASE TABLE"}
		table.Cascades = slices.ContainsFunc(cascades.Rows, func(child []string) bool { return child[0] == table.Table })
		for _, c := range columns.Rows {
			if c[0] == table.Table {
				table.Columns = append(table.Columns, Column{Name: c[1], DataType: c[2], Type: c[3], Extra: c[4], Key: c[5], Collation: c[6]})
			}
		}
		all = append(all, table)
	}
	slices.SortFunc(all, func(a, b Table) int { return strings.Compare(a.Table, b.Table) })
	return all, nil
}
