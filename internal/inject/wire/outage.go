package wire

import (
	"slices"
	"time"
)

// Mode is what a cut does to traffic.
type Mode int

const (
	// Silent passes nothing either way, not even a close, and new connections hang. On Heal a connection whose client
	// is still there resumes with no byte lost. If the client gave up, what was held is discarded, and the server's
	// side stays open until the server closes it or Link.Reap is called.
	Silent Mode = iota
	// Reset sends RST to both sides of every connection, and to each new client as soon as it connects.
	Reset
	// Delay holds each chunk for Cut.Delay, in both directions, and keeps the order.
	Delay
)

// A Cut describes a network fault. Where cuts overlap, Reset outranks Silent, and the oldest Delay applies.
type Cut struct {
	Mode  Mode
	Delay time.Duration
	// MidGroup postpones the cut until a replica has been sent the event that opens an XA prepare group, and nothing
	// after it. MySQL opens the group of XA COMMIT ONE PHASE with the same event.
	MidGroup bool
	// Plain has MidGroup wait for an ordinary transaction instead, for a server that logs no prepare.
	Plain bool
}

// An Outage is a cut that has been made.
type Outage struct {
	link   *Link
	cut    Cut
	began  chan struct{}
	healed chan struct{}

	// Guarded by link.mu.
	inForce  bool
	affected int
}

// Cut starts an outage on all the link's connections. Unless cut.MidGroup is set, it has begun when Cut returns.
func (l *Link) Cut(cut Cut) *Outage {
	o := &Outage{
		link:   l,
		cut:    cut,
		began:  make(chan struct{}),
		healed: make(chan struct{}),
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.outages = append(l.outages, o)
	if !cut.MidGroup {
		o.begin()
	}
	return o
}

// Began is closed when the cut takes effect. It stays open if the outage is healed first.
func (o *Outage) Began() <-chan struct{} { return o.began }

// Affected counts the connections whose traffic was held, reset or delayed. An idle one is affected only by Reset.
func (o *Outage) Affected() int {
	o.link.mu.Lock()
	defer o.link.mu.Unlock()
	return o.affected
}

// Heal ends the outage and releases what it holds. It may be called more than once.
func (o *Outage) Heal() {
	l := o.link
	l.mu.Lock()
	defer l.mu.Unlock()
	i := slices.Index(l.outages, o)
	if i < 0 {
		return
	}
	if o.inForce && o.cut.Mode == Silent {
		l.orphanAbandoned()
	}
	l.outages = slices.Delete(l.outages, i, i+1)
	close(o.healed)
}

// begin puts the cut into effect. The caller holds link.mu.
func (o *Outage) begin() {
	o.inForce = true
	if o.cut.Mode == Reset {
		for c := range o.link.conns {
			o.affect(c)
			c.reset()
		}
	}
	close(o.began)
}

// affect counts a connection, once. The caller holds link.mu.
func (o *Outage) affect(c *conn) {
	if !slices.Contains(c.countedBy, o) {
		c.countedBy = append(c.countedBy, o)
		o.affected++
	}
}

// inForce returns the oldest outage of the mode that has begun, or nil. The caller holds l.mu.
func (l *Link) inForce(mode Mode) *Outage {
	for _, o := range l.outages {
		if o.inForce && o.cut.Mode == mode {
			return o
		}
	}
	return nil
}

// meet returns the outage of the given mode that c's traffic runs into, if any, and counts c as affected by it.
func (l *Link) meet(c *conn, mode Mode) *Outage {
	l.mu.Lock()
	defer l.mu.Unlock()
	o := l.inForce(mode)
	if o != nil {
		o.affect(c)
	}
	return o
}

// awaits reports whether the outage is postponed until this packet of a binlog dump. The caller holds link.mu.
func (o *Outage) awaits(pk packet) bool { return !o.inForce && startsGroup(pk, o.cut.Plain) }

// awaits reports whether any outage awaits a packet.
func (l *Link) awaits(pk packet) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.outages, func(o *Outage) bool { return o.awaits(pk) })
}

// beginMidGroup begins the outages that await a packet, now that c has carried it.
func (l *Link) beginMidGroup(c *conn, pk packet) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, o := range l.outages {
		if o.awaits(pk) && !c.orphaned() {
			o.affect(c)
			o.begin()
		}
	}
}
