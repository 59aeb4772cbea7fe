package wire

import (
	"bytes"
	"net"
	"time"
)

const (
	chunkSize = 32 << 10
	// maxDelayed bounds the chunks in flight in one direction of a delayed connection. Then the sender has to wait.
	maxDelayed = 256
)

// A pump moves one direction of a connection. On a healthy link it costs one read and one write per chunk.
type pump struct {
	conn *conn
	from *net.TCPConn
	to   *net.TCPConn

	// A second goroutine delivers delayed chunks, so that their delays overlap and do not add up.
	delayed chan delayedChunk // nil while there is no such goroutine
	drained chan struct{}     // closed when that goroutine ends
}

type delayedChunk struct {
	data   []byte
	due    time.Time
	outage *Outage
}

// run passes each chunk to forward, which may not keep it. It returns when the end of the stream, which is held and
// delayed as bytes are, is due at the other side.
func (p *pump) run(forward func(chunk []byte)) {
	buf := make([]byte, chunkSize)
	for {
		n, err := p.from.Read(buf)
		if n > 0 {
			forward(buf[:n])
		}
		if err != nil {
			p.send(nil)
			p.drain()
			return
		}
	}
}

// send delivers data now, or queues it while the link is delayed. nil stands for the end of the stream.
func (p *pump) send(data []byte) {
	if p.conn.orphaned() {
		return
	}
	o := p.conn.link.meet(p.conn, Delay)
	if o == nil {
		p.drain()
		p.deliver(data)
		return
	}

	if p.delayed == nil {
		p.delayed = make(chan delayedChunk, maxDelayed)
		p.drained = make(chan struct{})
		go p.deliverWhenDue(p.delayed, p.drained)
	}
	p.delayed <- delayedChunk{
		data:   bytes.Clone(data),
		due:    time.Now().Add(o.cut.Delay),
		outage: o,
	}
}

// drain waits until every delayed chunk has been delivered.
func (p *pump) drain() {
	if p.delayed != nil {
		close(p.delayed)
		<-p.drained
		p.delayed = nil
	}
}

func (p *pump) deliverWhenDue(chunks <-chan delayedChunk, drained chan<- struct{}) {
	defer close(drained)
	for chunk := range chunks {
		select {
		case <-time.After(time.Until(chunk.due)):
		case <-chunk.outage.healed:
		case <-p.conn.gone:
		}
		p.deliver(chunk.data)
	}
}

// deliver ignores a failed write: the opposite pump reads from that socket, and ends the connection once it has passed
// on the peer's last bytes.
func (p *pump) deliver(data []byte) {
	open := p.conn.awaitPassage()
	if open && len(data) > 0 {
		_, _ = p.to.Write(data)
	}
}
