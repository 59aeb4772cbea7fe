package wire

// A Watcher is told what one connection carries. Request and Reply come from different goroutines. Each is called
// before the bytes are passed on, so it holds them for as long as it blocks, and loses them if it cuts the client off.
type Watcher interface {
	// Request gets the text of a query, or of a prepared statement that is executed. It may hold several statements.
	Request(sql string)
	// Reply gets the server's answer to the next statement.
	Reply(Answer)
	// Unreadable says why requests on this connection may go unseen.
	Unreadable(reason string)
	// Closed is called once the server's side is closed. No Reply follows.
	Closed()
}

// Answer is how a server ended one statement.
type Answer struct {
	Code    int // 0 unless it failed
	Message string
	// Wrote is set if it changed a row.
	Wrote bool
	// More is set if another answer to the same request follows.
	More bool
}

// Watch gives each connection that opens from now on to a watcher of its own.
func (l *Link) Watch(newWatcher func(Session) Watcher) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.newWatcher = newWatcher
}

// A Session is a watched connection.
type Session struct{ conn *conn }

// ID is the server's id of the connection, as KILL takes it.
func (s Session) ID() uint64 { return uint64(s.conn.dialogue.connectionID.Load()) }

// CutClient closes the client's side. The server is not told until Close or Link.Reap.
func (s Session) CutClient() {
	s.conn.link.mu.Lock()
	defer s.conn.link.mu.Unlock()
	s.conn.orphan()
}

// CutClientAfterReply is CutClient once the reply that is being held has been passed on.
func (s Session) CutClientAfterReply() { s.conn.cutAfterReply.Store(true) }

// Cut reports whether the client's side is closed.
func (s Session) Cut() bool { return s.conn.orphaned() }

// Close closes both sides.
func (s Session) Close() {
	s.conn.link.mu.Lock()
	defer s.conn.link.mu.Unlock()
	s.conn.close()
}

// Linger sets whether the server's side stays open when the client closes its own.
// Turning it off closes a connection whose client has gone.
func (s Session) Linger(on bool) {
	s.conn.link.mu.Lock()
	defer s.conn.link.mu.Unlock()
	s.conn.lingers = on
	if !on && s.conn.orphaned() {
		s.conn.close()
	}
}

// NoticeHangUp ends the connection if its client has left. A connection does not see that while its request is held.
func (s Session) NoticeHangUp() {
	if peerClosed(s.conn.client) {
		s.conn.hangUp()
	}
}
