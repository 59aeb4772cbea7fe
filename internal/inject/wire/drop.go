package wire

import "slices"

// A Drop loses the reply to one statement.
type Drop struct {
	link    *Link
	match   func(sql string) bool
	dropped chan string

	// Guarded by link.mu.
	conn *conn // carries the matched statement; nil until one matches
	sql  string
}

// DropReply forwards the next COM_QUERY that matches, waits for the server to answer, discards the answer and closes
// the client's side. The server's side stays open until the server closes it or Reap is called. If the connection ends
// before the server answers, the drop waits for another match.
//
// match sees at most the first 64 KiB of a statement. Calls to it are serialised, and it must not use the link.
func (l *Link) DropReply(match func(sql string) bool) *Drop {
	d := &Drop{link: l, match: match, dropped: make(chan string, 1)}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.drops = append(l.drops, d)
	return d
}

// Dropped delivers the statement once its reply has been lost, before its client can notice.
func (d *Drop) Dropped() <-chan string { return d.dropped }

// Cancel withdraws the drop. When it returns, Dropped has either been sent its statement or never will be.
func (d *Drop) Cancel() {
	d.link.mu.Lock()
	defer d.link.mu.Unlock()
	d.link.drops = slices.DeleteFunc(d.link.drops, func(other *Drop) bool { return other == d })
}

// offerQuery gives a statement to the first waiting drop that matches it. It is called before the statement's last
// byte is forwarded, so the server's next bytes are its answer.
func (l *Link) offerQuery(c *conn, query []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.drops) == 0 || c.orphaned() || l.dropOn(c) >= 0 {
		return
	}
	sql := string(query)
	for _, d := range l.drops {
		if d.conn == nil && d.match(sql) {
			d.conn = c
			d.sql = sql
			return
		}
	}
}

func (l *Link) dropsReplyTo(c *conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.dropOn(c) >= 0
}

// fireDrop reports the lost reply, and only then closes the client's side.
func (l *Link) fireDrop(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	i := l.dropOn(c)
	if i < 0 {
		return
	}
	drop := l.drops[i]
	drop.dropped <- drop.sql
	l.drops = slices.Delete(l.drops, i, i+1)
	c.orphan()
}

// dropOn returns the index of the drop that waits for an answer on c, or -1. The caller holds l.mu.
func (l *Link) dropOn(c *conn) int {
	return slices.IndexFunc(l.drops, func(d *Drop) bool { return d.conn == c })
}
