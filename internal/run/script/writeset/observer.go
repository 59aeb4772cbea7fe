package writeset

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/tables"
	"github.com/xachaos/xachaos/xa"
)

const (
	// lookLimit ends a look at a server that does not answer.
	lookLimit = 10 * time.Second
	// A read that has taken firstProbe may be waiting for a metadata lock. It is looked at with growing pauses.
	firstProbe = 5 * time.Millisecond
	maxProbe   = 100 * time.Millisecond
)

// Observer reads a server's tables on two sessions of its own. It takes no row lock,
// keeps no lock or read view between its queries, and does not wait for a lock.
type Observer struct {
	latest, committed *session.Session
	tables            []tables.Table
	knowsTables       bool
	// maxRows is the size past which a table is left unread, and large names those that have passed it.
	maxRows int
	large   map[string]bool
}

// Observe opens an Observer, which leaves a table unread once it has had more than maxRows rows. Close must follow.
func Observe(ctx context.Context, dial func(context.Context) (*session.Session, error), maxRows int) (*Observer, error) {
	latest, err := open(ctx, dial, "READ UNCOMMITTED")
	if err != nil {
		return nil, err
	}
	committed, err := open(ctx, dial, "READ COMMITTED")
	if err != nil {
		latest.Close()
		return nil, err
	}
	return &Observer{latest: latest, committed: committed, maxRows: maxRows, large: map[string]bool{}}, nil
}

func open(ctx context.Context, dial func(context.Context) (*session.Session, error), isolation string) (*session.Session, error) {
	s, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.Run(ctx, tables.ReaderSettings, "SET SESSION TRANSACTION ISOLATION LEVEL "+isolation); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close ends the sessions.
func (o *Observer) Close() {
	o.latest.Close()
	o.committed.Close()
}

// Restart readies the Observer for another script, and reports whether its sessions are still open.
func (o *Observer) Restart() bool {
	o.ForgetTables()
	clear(o.large)
	return o.latest.StillOpen() && o.committed.StillOpen()
}

// Knows gives the Observer the server's tables, which spares it the question.
func (o *Observer) Knows(all []tables.Table) {
	o.tables = nil
	for _, table := range all {
		if table.Transactional() {
			o.tables = append(o.tables, table)
		}
	}
	o.knowsTables = true
}

// ForgetTables makes the next look list the tables anew.
func (o *Observer) ForgetTables() { o.knowsTables = false }

// Look reads all transactional tables.
func (o *Observer) Look(ctx context.Context) (Look, error) {
	ctx, cancel := context.WithTimeout(ctx, lookLimit)
	defer cancel()

	if !o.knowsTables {
		err := unlessLocked(ctx, o.committed, o.latest, func() error {
			all, err := tables.List(ctx, o.committed)
			if err == nil {
				o.Knows(all)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}

	look := Look{}
	var small []tables.Table
	for _, table := range o.tables {
		if o.large[table.Name()] {
			look[table.Name()] = TableLook{Unread: true}
		} else {
			small = append(small, table)
		}
	}
	err := o.read(ctx, small, look)
	if session.Code(err) == 0 {
		return look, err
	}
	// One table that is locked, or that the server refuses to read, must not hide the others.
	for i, table := range small {
		if len(small) > 1 {
			err = o.read(ctx, small[i:i+1], look)
		}
		if err != nil && session.Code(err) == 0 {
			return nil, err
		}
		if err != nil {
			look[table.Name()] = TableLook{Unread: true}
		}
	}
	return look, nil
}

// read adds some tables to a look, with one query on each session.
func (o *Observer) read(ctx context.Context, some []tables.Table, look Look) error {
	if len(some) == 0 {
		return nil
	}
	selects := make([]string, len(some))
	for i, table := range some {
		// A table may have an index that is wrong, so the rows come from the table itself.
		selects[i] = fmt.Sprintf("(SELECT %d, %s FROM %s USE INDEX () LIMIT %d)", i, rowText(table), table.Quoted(), o.maxRows+1)
	}
	query := strings.Join(selects, " UNION ALL ")

	latest, err := rowsByTable(ctx, o.latest, o.committed, query, some)
	if err != nil {
		return err
	}
	committed, err := rowsByTable(ctx, o.committed, o.latest, query, some)
	if err != nil {
		return err
	}
	for i, table := range some {
		o.large[table.Name()] = total(latest[i]) > o.maxRows || total(committed[i]) > o.maxRows
		look[table.Name()] = TableLook{Layout: table.Layout(), Unread: o.large[table.Name()], Latest: latest[i], Committed: committed[i]}
	}
	return nil
}

func total(rows Rows) int {
	sum := 0
	for _, count := range rows {
		sum += count
	}
	return sum
}

// rowText returns the expression that prints a row, with a checksum in place of the end of a long value.
func rowText(table tables.Table) string {
	cells := []string{"''"}
	for _, column := range table.Columns {
		if column.Virtual() {
			continue
		}
		cell := strings.ReplaceAll("QUOTE(IF(LENGTH(?) > 40, CONCAT(LEFT(?, 24), '...', CRC32(?)), ?))", "?", column.Bytes())
		cells = append(cells, cell)
	}
	return "CAST(CONCAT_WS(', ', " + strings.Join(cells, ", ") + ") AS BINARY)"
}

func rowsByTable(ctx context.Context, s, other *session.Session, query string, some []tables.Table) ([]Rows, error) {
	var result session.Result
	err := unlessLocked(ctx, s, other, func() (err error) {
		result, err = s.Query(ctx, query)
		return err
	})
	if err != nil {
		return nil, err
	}

	rows := make([]Rows, len(some))
	for i := range rows {
		rows[i] = Rows{}
	}
	for _, row := range result.Rows {
		i, err := strconv.Atoi(row[0])
		if err != nil || i < 0 || i >= len(some) {
			return nil, fmt.Errorf("the server has numbered a table %q", row[0])
		}
		cells := strings.TrimPrefix(row[1], ", ")
		rows[i][xa.Printable(some[i].Name()+"("+cells+")")]++
	}
	return rows, nil
}

// unlessLocked runs read, which uses s. If that waits for a lock, other kills its query.
// The shortest lock_wait_timeout is a second, and a queued reader would change who gets the lock next.
func unlessLocked(ctx context.Context, s, other *session.Session, read func() error) error {
	answered := make(chan error, 1)
	go func() { answered <- read() }()

	for pause := firstProbe; ctx.Err() == nil; pause = min(2*pause, maxProbe) {
		select {
		case err := <-answered:
			return err
		case <-time.After(pause):
		}
		locked, err := other.WaitsForTable(ctx, s.ID)
		if locked {
			_, err = other.Exec(ctx, fmt.Sprintf("KILL QUERY %d", s.ID))
		}
		if err != nil {
			s.Abort()
			<-answered                                            //nolint:errcheck // the abort has failed the read
			return errors.New("watch the tables: " + err.Error()) // not the read's own error, so it must have no number
		}
	}
	return <-answered
}
