package binlog

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/xachaos/xachaos/xa"
)

// sql takes any statement. The servers log transaction control in one spelling,
// whatever the client sent, so it is enough to compare bytes.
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

// xaStatement reads what follows "XA ".
func (g *grammar) xaStatement(text []byte) error {
	if xid, ok := cutPrefix(text, "END "); ok && g.startedAs(xid) {
		return nil
	}

	word, text, _ := bytes.Cut(text, []byte(" "))
	text, onePhase := bytes.CutSuffix(text, []byte(" ONE PHASE"))
	var buffer [2 * maxXIDPart]byte
	xid, ok := parseXID(text, buffer[:0])
	if !ok {
		return fmt.Errorf("%.150q is no XID", text)
	}

	switch string(word) {
	case "START":
		g.xaStart(xid.value(), text)
	case "END":
		g.checkXID("XA END", xid)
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

// cutPrefix is bytes.CutPrefix for a prefix that is a string.
func cutPrefix(text []byte, prefix string) (rest []byte, ok bool) {
	if len(text) < len(prefix) || string(text[:len(prefix)]) != prefix {
		return text, false
	}
	return text[len(prefix):], true
}
