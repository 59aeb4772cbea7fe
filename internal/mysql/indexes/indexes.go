// Package indexes reads tables through each of their indexes, and compares the rows with those of the table itself.
//
// Every comparison is a pair of queries that a correct server answers alike, so a
// person can repeat it. All are plain reads: none takes a row lock, so none waits
// for a prepared branch. CHECK TABLE is not used, because it marks an index as
// corrupt, and in InnoDB it neither searches a full-text index nor compares values.
package indexes

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

const (
	// maxRows bounds a table whose indexes are read.
	maxRows = 100_000
	// maxSearches bounds the words, shapes or array elements that are looked up in one index.
	maxSearches = 100
)

// settings undo what a script may have set globally, and keep reads free of locks.
var settings = []string{
	"SET SESSION sql_mode = '', sql_quote_show_create = 1, sql_big_selects = 1, sql_select_limit = 18446744073709551615, " +
		"autocommit = 1, lock_wait_timeout = 5, innodb_lock_wait_timeout = 1, time_zone = '+00:00'",
	"SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED",
}

// Inspect adds the outcome of Check to a final snapshot. It leaves any other alone, since a read can change
// what a script does next: the first search of a full-text index after a restart rebuilds its cache.
func Inspect(ctx context.Context, s *session.Session, database string, tables []string, snapshot *xa.Snapshot) error {
	if snapshot.Stage != xa.Final {
		return nil
	}
	read, err := Check(ctx, s, database, tables)
	snapshot.Indexes = append(snapshot.Indexes, read...)
	return err
}

// Check compares the indexes of some tables of a database with those tables. Nothing may write to them meanwhile.
// A table that has only a primary key costs one statement, and gives no entry.
//
// It changes the session's settings. An index that cannot be read has an entry that says why;
// the error is for a lost connection, or a table whose definition cannot be had.
func Check(ctx context.Context, s *session.Session, database string, tables []string) ([]xa.Index, error) {
	if len(tables) == 0 {
		return nil, nil
	}
	if err := s.Configure(ctx, settings...); err != nil {
		return nil, err
	}
	var all []xa.Index
	for _, name := range tables {
		read, err := checkTable(ctx, s, database, name)
		if err != nil {
			return nil, fmt.Errorf("read the indexes of %s.%s: %w", database, name, err)
		}
		all = append(all, read...)
	}
	return all, nil
}

// reader reads the indexes of one table.
type reader struct {
	session *session.Session
	table
	// from is the table's name in SQL.
	from string
	// rows is the table's content, once an index has been scanned.
	rows *session.Result
	// handlerOpen is set while the session has a HANDLER on the table.
	handlerOpen bool
}

// unreadable says why an index cannot be compared with its table.
type unreadable string

func (u unreadable) Error() string { return string(u) }

// errUnused is for an index that has nothing to look up, or whose table is so small that no query would read it.
var errUnused = errors.New("no query reads the index")

func checkTable(ctx context.Context, s *session.Session, database, name string) ([]xa.Index, error) {
	r := &reader{session: s, from: session.QuoteName(database) + "." + session.QuoteName(name)}
	created, err := s.Query(ctx, "SHOW CREATE TABLE "+r.from)
	if err != nil {
		return nil, err
	}
	r.table = parseTable(created.Rows[0][1])

	var all []xa.Index
	for _, k := range r.keysToRead() {
		read := xa.Index{Table: database + "." + name, Name: k.name, Type: k.kind, CrashUnsafe: r.crashUnsafe}
		read.Difference, err = r.checkKey(ctx, k)
		if errors.Is(err, errUnused) {
			continue
		}
		if err != nil && s.Broken() {
			return nil, fmt.Errorf("index %s: %w", k.name, err)
		}
		if err != nil {
			read.Unread = err.Error()
		}
		all = append(all, read)
	}
	return all, r.closeHandler(ctx)
}

func (r *reader) checkKey(ctx context.Context, k key) (*xa.IndexDifference, error) {
	if !slices.Contains([]string{innoDB, myISAM, aria, memory}, r.engine) {
		return nil, unreadable("xachaos does not know the indexes of the engine " + r.engine)
	}
	difference, err := r.compareKey(ctx, k)
	if difference != nil && r.dependsOnTimeZone(k) {
		return nil, unreadable("its values depend on the time zone of the session that wrote them")
	}
	mayBeDisabled := r.engine != innoDB && (difference != nil || session.Code(err) != 0)
	if !mayBeDisabled {
		return difference, err
	}

	// Only SHOW INDEX tells of ALTER TABLE ... DISABLE KEYS.
	disabled, showErr := r.session.Query(ctx, fmt.Sprintf("SHOW INDEX FROM %s WHERE Key_name = %s AND Comment = 'disabled'", r.from, text(k.name)))
	if showErr != nil {
		return nil, showErr
	}
	if len(disabled.Rows) > 0 {
		return nil, unreadable("it is disabled")
	}
	return difference, err
}

func (r *reader) compareKey(ctx context.Context, k key) (*xa.IndexDifference, error) {
	switch k.kind {
	case xa.FulltextIndex:
		return r.compareFulltext(ctx, k)
	case xa.SpatialIndex:
		return r.compareSpatial(ctx, k)
	case xa.VectorIndex:
		return r.compareVector(ctx, k)
	case xa.MultiValuedIndex:
		return r.compareMultiValued(ctx, k)
	case xa.BTreeIndex, xa.HashIndex:
	}
	return r.compareKeyed(ctx, k)
}
