package script

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/indexes"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/tables"
	"github.com/xachaos/xachaos/xa"
)

// Database is the default database of a script's sessions.
const Database = "test"

// Reset clears away what an earlier case left on a primary, and creates a schema.
func Reset(ctx context.Context, s *session.Session, schema []string) error {
	if err := rollBackPrepared(ctx, s); err != nil {
		return err
	}
	return recreate(ctx, s, schema)
}

func rollBackPrepared(ctx context.Context, s *session.Session) error {
	prepared, err := s.Prepared(ctx)
	if err != nil {
		return err
	}
	for _, xid := range prepared {
		_, err := s.Exec(ctx, xa.Rollback.SQL(xid))
		if err != nil && session.Code(err) != xa.CodeRolledBack {
			return fmt.Errorf("roll back %s: %w", xid, err)
		}
	}
	return nil
}

func recreate(ctx context.Context, s *session.Session, schema []string) error {
	databases, err := tables.Databases(ctx, s)
	if err != nil {
		return err
	}

	statements := []string{"SET SESSION foreign_key_checks = 0, lock_wait_timeout = 2, innodb_lock_wait_timeout = 1"}
	for _, database := range databases {
		statements = append(statements, "DROP DATABASE "+session.QuoteName(database))
	}
	statements = append(statements, "CREATE DATABASE "+Database, "USE "+Database, "SET SESSION foreign_key_checks = 1")
	if err := s.Run(ctx, statements...); err != nil {
		return err
	}

	err = s.Run(ctx, schema...)
	if session.Code(err) != 0 {
		return badinput.Errorf("schema: %w", err)
	}
	return err
}

// Inspect adds every table outside the server's own databases to a snapshot.
func (c *Carryover) Inspect(ctx context.Context, s *session.Session, snapshot *xa.Snapshot) error {
	if err := s.Configure(ctx, tables.ReaderSettings, "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED"); err != nil {
		return err
	}
	all, err := c.tablesOf(ctx, s, snapshot.Node)
	if err != nil {
		return err
	}
	namesByDatabase := map[string][]string{}
	for _, table := range all {
		namesByDatabase[table.Database] = append(namesByDatabase[table.Database], table.Table)
		content, err := tables.Read(ctx, s, table)
		if err != nil {
			return err
		}
		snapshot.Tables = append(snapshot.Tables, content)
	}

	for _, database := range slices.Sorted(maps.Keys(namesByDatabase)) {
		if err := indexes.Inspect(ctx, s, database, namesByDatabase[database], snapshot); err != nil {
			return err
		}
	}
	return nil
}
