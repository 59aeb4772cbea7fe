package cluster

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/internal/poll"
)

// gate decides whether clients may reach a shard's primary. The shard's lock guards it.
type gate struct {
	open bool
	// boot counts the primary's starts. Each start numbers its sessions anew.
	boot uint64
	// opened is closed, and replaced, whenever the gate opens.
	opened chan struct{}
	// clients are the sessions that have come through.
	clients []*Session
	// proxyCut keeps out an XA proxy, which does not ask the gate. It is nil while no such cut is in force.
	proxyCut *wire.Outage
}

var errGateShut = errors.New("the server is down")

// Dial opens a client's session with the primary, or fails at once if the gate is shut.
func (s *Shard) Dial(ctx context.Context) (*Session, error) {
	before := s.gateNow()
	if !before.open {
		return nil, errGateShut
	}
	client, err := s.Primary().Dial(ctx)
	if err != nil {
		return nil, err
	}
	// The server may have died and come back meanwhile, and not have been observed yet.
	after := s.gateNow()
	if !after.open || after.boot != before.boot {
		client.Close()
		return nil, errGateShut
	}
	client.Boot = before.boot

	s.mu.Lock()
	defer s.mu.Unlock()
	s.gate.clients = slices.DeleteFunc(s.gate.clients, (*Session).Broken)
	s.gate.clients = append(s.gate.clients, client)
	return client, nil
}

// Await waits for the gate to be open, and returns the Boot of the sessions that Dial then gives.
func (s *Shard) Await(ctx context.Context) (uint64, error) {
	for {
		now := s.gateNow()
		if now.open {
			return now.boot, nil
		}
		select {
		case <-now.opened:
		case <-ctx.Done():
			return 0, errGateShut
		}
	}
}

// Serves reports whether a session from Dial is with the primary's current process, where its id is still its own.
func (s *Shard) Serves(client *Session) bool {
	now := s.gateNow()
	return now.open && client.Boot == now.boot && !client.Broken()
}

func (s *Shard) gateNow() gate {
	s.mu.Lock()
	defer s.mu.Unlock()
	return gate{open: s.gate.open, boot: s.gate.boot, opened: s.gate.opened}
}

// shutGateFor shuts the gate if node is the primary.
func (s *Shard) shutGateFor(node *Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if node == s.primary {
		s.gate.open = false
	}
}

// cutProxyFor resets an XA proxy's connections until the gate opens, if node is the primary.
func (s *Shard) cutProxyFor(node *Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	behindProxy := s.cluster.config.Proxied && node == s.primary && node.clientLink != nil
	if behindProxy && s.gate.proxyCut == nil {
		s.gate.proxyCut = node.clientLink.Cut(wire.Cut{Mode: wire.Reset})
	}
}

// openGateAfterStart lets clients in to a primary that has just started.
func (s *Shard) openGateAfterStart() {
	s.mu.Lock()
	s.gate.boot++
	s.mu.Unlock()
	s.openGate()
}

func (s *Shard) openGate() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.gate.proxyCut != nil {
		s.gate.proxyCut.Heal()
		s.gate.proxyCut = nil
	}
	s.gate.open = true
	close(s.gate.opened)
	s.gate.opened = make(chan struct{})
}

// dropClients closes the sockets of all sessions that Dial gave.
func (s *Shard) dropClients() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, client := range s.gate.clients {
		client.Abort()
	}
}

// stopTime is how long a server's threads get to notice SIGSTOP.
const stopTime = 100 * time.Millisecond

// Rouse frees a session that KILL has stranded on the primary, at the cost of all clients' sockets.
//
// MySQL 5.x closes the victim's socket while its thread polls it. If a new connection gets that descriptor before
// the thread wakes, it sleeps on, with its locks and its branch. A stop and a continue make it poll again,
// and by then that connection is closed.
func (s *Shard) Rouse(ctx context.Context) error {
	n := s.Primary()
	if !n.server.dialect.KillMayStrand || n.remote != nil || !n.Alive() {
		return nil
	}
	if err := n.Pause(); err != nil {
		return err
	}
	s.dropClients()
	_ = poll.Sleep(ctx, stopTime) // the server must be resumed in any case
	return n.Resume()
}
