// Package wire is a loopback TCP proxy that injects network faults between a MySQL server and its clients or replicas.
//
// Cuts work on any traffic. Cut.MidGroup, Link.DropReply and Link.Watch read the MySQL protocol, and so see nothing of a
// connection that uses TLS or compression.
package wire

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
)

// acceptRetry is the pause after a failed accept, which means that descriptors have run out.
const acceptRetry = 10 * time.Millisecond

// A Link forwards connections to one server. Its methods are safe for concurrent use, and faults may overlap.
type Link struct {
	target   netip.AddrPort
	listener *net.TCPListener
	running  sync.WaitGroup

	mu      sync.Mutex // also guards the mutable fields of the link's conns, outages and drops
	closed  bool
	conns   map[*conn]struct{}
	outages []*Outage // not yet healed, begun or not
	drops   []*Drop   // neither fired nor cancelled

	newWatcher func(Session) Watcher // nil unless the link is watched
}

// Listen opens a link to target, a loopback IP address with a port. The server need not be up.
func Listen(target string) (*Link, error) {
	addr, err := parseLoopback(target)
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, fmt.Errorf("open a proxy for %s: %w", target, err)
	}
	l := &Link{target: addr, listener: listener, conns: map[*conn]struct{}{}}
	l.running.Go(l.accept)
	return l, nil
}

func parseLoopback(target string) (netip.AddrPort, error) {
	addr, err := netip.ParseAddrPort(target)
	if err != nil || !addr.Addr().IsLoopback() || addr.Port() == 0 {
		return netip.AddrPort{}, fmt.Errorf("open a proxy for %q: want a loopback IP address and a port", target)
	}
	return addr, nil
}

// Addr is the address that clients dial in place of the server's. It never changes.
func (l *Link) Addr() string { return l.listener.Addr().String() }

// Reap closes the server's side of each connection whose client has gone without the server knowing, as the server's
// own timeout would in the end. The server ends those sessions soon afterwards.
func (l *Link) Reap() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.inForce(Silent) != nil {
		l.orphanAbandoned()
	}
	for c := range l.conns {
		if c.orphaned() {
			c.close()
		}
	}
}

// Close closes every connection and stops listening. It may be called more than once.
func (l *Link) Close() error {
	var err error
	l.mu.Lock()
	if !l.closed {
		l.closed = true
		err = l.listener.Close()
	}
	for c := range l.conns {
		c.close()
	}
	l.mu.Unlock()
	l.running.Wait()
	return err
}

func (l *Link) accept() {
	for {
		client, err := l.listener.AcceptTCP()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(acceptRetry)
		default:
			l.admit(client)
		}
	}
}

// admit refuses a client by resetting it. Closing the listener would let another process take the port.
func (l *Link) admit(client *net.TCPConn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := newConn(l, client)
	l.conns[c] = struct{}{}

	outage := l.inForce(Reset)
	switch {
	case l.closed:
		c.close()
	case outage != nil:
		outage.affect(c)
		c.reset()
	default:
		l.running.Go(c.serve)
	}
}

// orphanAbandoned asks the kernel which clients have left, since a pump that is holding bytes does not read on to the
// end of the stream. The caller holds l.mu.
func (l *Link) orphanAbandoned() {
	for c := range l.conns {
		abandoned := !c.orphaned() && peerClosed(c.client)
		if !abandoned {
			continue
		}
		if o := l.inForce(Silent); o != nil {
			o.affect(c)
		}
		c.orphan()
	}
}
