package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

// Shard is a primary and its replicas. Clients reach it through a gate, which
// is shut from the primary's death until it has been observed again.
type Shard struct {
	cluster *Cluster
	name    string
	nodes   []*Node // as built: the primary, then the replicas

	mu      sync.Mutex
	members []*Node // now: the primary, then the replicas
	open    bool
	boot    uint64
	clients []*session.Session
	// barrier keeps a proxy from a primary that has yet to be observed.
	barrier *wire.Outage
	changed chan struct{} // closed and replaced when the gate opens
}

// Name is that of the shard's first primary.
func (s *Shard) Name() string { return s.name }

// Members returns the primary, then the replicas.
func (s *Shard) Members() []*Node {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.members)
}

// Primary returns the node that takes writes.
func (s *Shard) Primary() *Node { return s.Members()[0] }

// Topology describes the shard for the checker.
func (s *Shard) Topology() xa.Shard {
	members := s.Members()
	topology := xa.Shard{Name: s.name, Primary: members[0].name, LogsPrepares: true}
	for i, node := range members {
		if i > 0 {
			topology.Replicas = append(topology.Replicas, node.name)
		}
		topology.LogsPrepares = topology.LogsPrepares && node.server.dialect.LogsPrepares
	}
	return topology
}

// Intact reports whether the shard is as it was built, with all servers running.
func (s *Shard) Intact() bool {
	return slices.Equal(s.Members(), s.nodes) && !slices.ContainsFunc(s.nodes, func(n *Node) bool { return !n.Alive() })
}

// crashTime is how long a crashing server may take to print its stack and exit.
const crashTime = 3 * time.Second

var errShut = errors.New("the server is down")

// Dial opens a client's session with the primary, or fails at once if the gate is shut.
func (s *Shard) Dial(ctx context.Context) (*session.Session, error) {
	open, boot, _ := s.gate()
	if !open {
		return nil, errShut
	}
	opened, err := s.Primary().Dial(ctx)
	if err != nil {
		return nil, err
	}
	if stillOpen, now, _ := s.gate(); !stillOpen || now != boot {
		opened.Close()
		return nil, errShut
	}
	opened.Boot = boot
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clients = append(slices.DeleteFunc(s.clients, (*session.Session).Broken), opened)
	return opened, nil
}

// dropClients closes the sockets of all sessions that Dial gave.
func (s *Shard) dropClients() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, client := range s.clients {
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
	_ = poll.Sleep(ctx, stopTime) // it must go on in any case
	return n.Resume()
}

// Await waits for the gate to be open, and returns the Boot of the sessions that Dial then gives.
func (s *Shard) Await(ctx context.Context) (uint64, error) {
	for {
		open, boot, changed := s.gate()
		if open {
			return boot, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return 0, errShut
		}
	}
}

// Serves reports whether a session from Dial is with the primary's current life, where its id is still its own.
func (s *Shard) Serves(client *session.Session) bool {
	open, boot, _ := s.gate()
	return open && client.Boot == boot && !client.Broken()
}

func (s *Shard) gate() (open bool, boot uint64, changed <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.open, s.boot, s.changed
}

// shutFor shuts the gate if node is the primary.
func (s *Shard) shutFor(node *Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.members) > 0 && s.members[0] == node {
		s.open = false
	}
}

// barFor does for a proxy, which knows no gate, what shutFor does for our own clients.
func (s *Shard) barFor(node *Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cluster.config.Proxied && s.members[0] == node && node.clientLink != nil && s.barrier == nil {
		s.barrier = node.clientLink.Cut(wire.Cut{Mode: wire.Reset})
	}
}

// openGate lets clients in to a primary that has just started.
func (s *Shard) openGate() {
	s.mu.Lock()
	s.boot++
	s.mu.Unlock()
	s.reopen()
}

func (s *Shard) reopen() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.barrier != nil {
		s.barrier.Heal()
		s.barrier = nil
	}
	s.open = true
	close(s.changed)
	s.changed = make(chan struct{})
}

func (s *Shard) setMembers(members []*Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.members = members
}

// Rebuild replaces the shard with empty servers, fresh from the template.
func (s *Shard) Rebuild(ctx context.Context) error {
	if s.cluster.External() {
		return errors.New("an external server cannot be rebuilt")
	}
	if err := each(s.nodes, (*Node).Kill); err != nil {
		return err
	}
	s.setMembers(slices.Clone(s.nodes))
	if err := each(s.nodes, func(n *Node) error { return n.build(ctx) }); err != nil {
		return err
	}
	if err := each(s.nodes[1:], func(n *Node) error { return n.follow(ctx, s.nodes[0]) }); err != nil {
		return fmt.Errorf("start replication: %w", err)
	}
	s.openGate()
	return nil
}

// AwaitCrashes gives each member that takes no session the time to exit, and so to be in the journal.
func (s *Shard) AwaitCrashes(ctx context.Context) {
	for _, node := range s.Members() {
		if node.Alive() && node.Admin(ctx, func(*session.Session) error { return nil }) != nil {
			select {
			case <-node.Died():
			case <-time.After(crashTime):
			}
		}
	}
}

// Revive restarts the members that have died. It fails if one does not come back.
func (s *Shard) Revive(ctx context.Context) error {
	for _, node := range s.Members() {
		if !node.Alive() {
			if err := node.Restart(ctx); err != nil {
				return fmt.Errorf("%s: %w", node.name, err)
			}
		}
	}
	return nil
}
