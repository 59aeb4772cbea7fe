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
	c := cursor{rest: e.body()}
	c.take(8) // thread and duration
	databaseSize := c.fixed(1)
	c.take(2) // error code
	statusSize := c.fixed(2)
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
