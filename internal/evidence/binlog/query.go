package binlog

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

// query reads an event that holds SQL. The servers write transaction control in
// one spelling, whatever the client sent.
func (s *scanner) query(e event) error {
	sql, err := s.queryText(e)
	if err != nil {
		return err
	}
	return s.groups.sql(sql)
}

// sql takes any statement.
func (g *grammar) sql(sql []byte) error {
	if rest, ok := cutPrefix(sql, "XA "); ok {
		return g.xaStatement(rest)
	}
	switch string(sql) {
	case "BEGIN":
		g.begin(xa.XID{})
	case "COMMIT":
		g.commit()
	case "ROLLBACK":
		g.rollback()
	default:
		if name, ok := cutPrefix(sql, "SAVEPOINT "); ok {
			g.savepoint(name)
		} else if name, ok := cutPrefix(sql, "ROLLBACK TO "); ok {
			g.rollbackTo(name)
		} else {
			g.statement(sql)
		}
	}
	return nil
}

func (s *scanner) queryText(e event) ([]byte, error) {
	c := cursor{rest: e.body()}
	c.take(8) // thread and duration
	database := c.fixed(1)
	c.take(2) // error code
	variables := c.fixed(2)
	if e.kind() == replication.EXECUTE_LOAD_QUERY_EVENT {
		c.take(13) // the file, and where the statement names it
	}
	c.take(variables + database + 1)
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

// xaStatement reads what follows "XA ".
func (g *grammar) xaStatement(text []byte) error {
	if xid, ok := cutPrefix(text, "END "); ok && g.startedAs(xid) {
		return nil
	}
	word, text, _ := bytes.Cut(text, []byte(" "))
	text, onePhase := bytes.CutSuffix(text, []byte(" ONE PHASE"))
	var space [2 * maxXIDPart]byte
	xid, ok := parseXID(text, space[:0])
	if !ok {
		return fmt.Errorf("%.150q is no XID", text)
	}
	switch string(word) {
	case "START":
		g.start(xid.value(), text)
	case "END":
		g.expect("XA END", xid)
	case "PREPARE":
		g.endBranch(xa.Prepare, xid)
	case "COMMIT":
		if onePhase {
			g.endBranch(xa.OnePhase, xid)
		} else {
			g.complete(xa.Commit, xid)
		}
	case "ROLLBACK":
		g.complete(xa.Rollback, xid)
	default:
		return errors.New("an XA statement has an unknown verb")
	}
	return nil
}

func cutPrefix(text []byte, prefix string) (rest []byte, ok bool) {
	if len(text) < len(prefix) || string(text[:len(prefix)]) != prefix {
		return text, false
	}
	return text[len(prefix):], true
}
