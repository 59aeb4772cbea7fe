package binlog

import (
	"github.com/go-mysql-org/go-mysql/replication"
)

// query reads an event that holds SQL.
func (s *scanner) query(e event) error {
	sql, err := s.queryText(e)
	if err != nil {
		return err
	}
	return s.groups.sql(sql)
}

// queryText returns the SQL of such an event, valid until the next event is read.
func (s *scanner) queryText(e event) ([]byte, error) {
	// It starts with the thread and the duration (8 bytes), the size of the database's name (1), an error code (2) and the size of the status (2).
	const fixedSize = 13
	body := e.body()
	if len(body) < fixedSize {
		return nil, errShort
	}
	databaseSize := uint64(body[8])
	statusSize := uint64(le.Uint16(body[11:]))
	c := cursor{rest: body[fixedSize:]}
	if e.kind() == replication.EXECUTE_LOAD_QUERY_EVENT {
		c.take(13) // the file, and where the statement names it
	}
	c.take(statusSize + databaseSize + 1) // status variables, and the database's name with its NUL

	switch {
	case c.short:
		return nil, errShort
	case e.kind() == replication.MARIADB_QUERY_COMPRESSED_EVENT:
		return s.inflater.inflate(c.rest)
	case s.mayBeZeroFilled(e):
		return nil, errZeroFilled
	default:
		return c.rest, nil
	}
}
