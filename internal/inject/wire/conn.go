package wire

import (
	"net"
	"sync/atomic"
	"time"
)

const dialTimeout = 5 * time.Second

// A conn is one client's connection and the matching connection to the server.
//
// It is an orphan once the client's side is closed and the server has not been told. What the server sends to an
// orphan is discarded.
type conn struct {
	link   *Link
	client *net.TCPConn
	gone   chan struct{} // closed with the client's side
	// dumping is set once the client has asked for the binlog.
	dumping atomic.Bool
	// dialogue is nil unless the connection is watched.
	dialogue      *dialogue
	cutAfterReply atomic.Bool

	// Guarded by link.mu.
	server    *net.TCPConn // nil until dialled
	countedBy []*Outage
	lingers   bool // the client's close makes it an orphan
}

func newConn(l *Link, client *net.TCPConn) *conn {
	return &conn{link: l, client: client, gone: make(chan struct{})}
}

// serve connects to the server, and forwards both ways until the connection ends.
func (c *conn) serve() {
	if !c.awaitPassage() {
		return
	}
	server := c.dial()
	if server == nil {
		return
	}
	c.watch()
	c.link.running.Go(func() { c.forwardRequests(server) })
	c.forwardReplies(server)
	if c.dialogue != nil {
		c.dialogue.watcher.Closed()
	}
}

// watch gives the connection its watcher, if the link has any.
func (c *conn) watch() {
	c.link.mu.Lock()
	newWatcher := c.link.newWatcher
	c.link.mu.Unlock()
	if newWatcher != nil {
		c.dialogue = new(dialogue)
		c.dialogue.watcher = newWatcher(Session{conn: c})
	}
}

// dial connects to the server. It returns nil if the connection has ended.
func (c *conn) dial() *net.TCPConn {
	dialled, err := net.DialTimeout("tcp", c.link.target.String(), dialTimeout)
	server, _ := dialled.(*net.TCPConn)

	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	c.server = server
	if err != nil || c.orphaned() {
		c.reset()
		return nil
	}
	return server
}

// forwardRequests passes on what the client sends. At its end an orphan's server is left open, unaware.
func (c *conn) forwardRequests(server *net.TCPConn) {
	var commands commandReader
	if c.dialogue != nil {
		commands.onHandshake = c.dialogue.handshake
	}
	p := pump{conn: c, from: c.client, to: server}
	p.run(func(chunk []byte) {
		sent := 0
		commands.feed(chunk, func(code byte, argument []byte) {
			c.noteCommand(code, argument)
			if c.dialogue == nil {
				return
			}
			// Each command goes on by itself, since the watcher may hold or lose the next.
			c.dialogue.request(code, argument, commands.size)
			p.send(chunk[sent:commands.end])
			sent = commands.end
		})
		if sent < len(chunk) {
			p.send(chunk[sent:])
		}
	})
	c.hangUp()
}

// hangUp ends the connection on behalf of a client that has left.
func (c *conn) hangUp() {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	switch {
	case c.orphaned():
	case c.lingers:
		c.orphan()
	default:
		c.close()
	}
}

func (c *conn) noteCommand(code byte, argument []byte) {
	switch code {
	case comQuery:
		c.link.offerQuery(c, argument)
	case comBinlogDump, comBinlogDumpGTID:
		c.dumping.Store(true)
	}
}

// forwardReplies passes on what the server sends. This is where a reply is dropped, and where a postponed cut begins.
func (c *conn) forwardReplies(server *net.TCPConn) {
	var packets framer
	p := pump{conn: c, from: server, to: c.client}
	p.run(func(chunk []byte) {
		if c.link.dropsReplyTo(c) && c.awaitPassage() {
			c.link.fireDrop(c)
		}

		sent := 0
		packets.feed(chunk, func(pk packet, end int) {
			if c.dialogue != nil {
				c.dialogue.reply(pk)
			}
			beginsCut := c.dumping.Load() && c.link.awaits(pk)
			if !beginsCut {
				return
			}
			// The replica gets this packet before the cut, and the rest of the chunk runs into the cut.
			p.send(chunk[sent:end])
			p.drain()
			sent = end
			c.link.beginMidGroup(c, pk)
		})
		p.send(chunk[sent:])
		if c.cutAfterReply.Load() {
			p.drain()
			Session{conn: c}.CutClient()
		}
	})

	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	c.close()
}

// awaitPassage blocks while the link is silent. It reports whether the client's side is still open.
func (c *conn) awaitPassage() bool {
	for !c.orphaned() {
		o := c.link.meet(c, Silent)
		if o == nil {
			// Heal may have orphaned the connection just before it lifted the silence.
			return !c.orphaned()
		}
		select {
		case <-o.healed:
		case <-c.gone:
		}
	}
	return false
}

// orphaned is also true of a connection that is wholly closed.
func (c *conn) orphaned() bool {
	select {
	case <-c.gone:
		return true
	default:
		return false
	}
}

// orphan closes the client's side alone. The caller holds link.mu, as for close and reset.
func (c *conn) orphan() {
	if !c.orphaned() {
		close(c.gone)
		_ = c.client.Close()
	}
	if c.server == nil {
		delete(c.link.conns, c)
	}
	if i := c.link.dropOn(c); i >= 0 {
		c.link.drops[i].conn = nil // no reply was lost, so it waits for another statement
	}
}

// close closes both sides.
func (c *conn) close() {
	c.orphan()
	if c.server != nil {
		_ = c.server.Close()
	}
	delete(c.link.conns, c)
}

// reset closes both sides with RST in place of FIN.
func (c *conn) reset() {
	_ = c.client.SetLinger(0)
	if c.server != nil {
		_ = c.server.SetLinger(0)
	}
	c.close()
}
