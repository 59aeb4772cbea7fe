package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// Shard is a primary and its replicas. Clients reach it through a gate, which
// is shut from the primary's death until it has been observed again.
type Shard struct {
	cluster *Cluster
	// layout is the shard as it is built, and nodes has its nodes in that order.
	layout xa.Shard
	nodes  []*Node

	mu sync.Mutex
	// primary and upstreams are the shard as it is now. A primary that a failover has replaced is in neither.
	primary   *Node
	upstreams map[*Node]*Node // by replica
	gate      gate
}

// addShard makes a shard whose nodes have their names, roles and upstreams, and nothing else yet.
func (c *Cluster) addShard(layout xa.Shard) *Shard {
	s := &Shard{cluster: c, layout: layout, gate: gate{opened: make(chan struct{})}}
	for _, member := range layout.Members() {
		s.nodes = append(s.nodes, &Node{name: member.Name, shard: s})
	}
	c.shards = append(c.shards, s)
	s.resetRoles()
	return s
}

// resetRoles gives each node the role and the upstream that it has in the layout.
func (s *Shard) resetRoles() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.upstreams = map[*Node]*Node{}
	for _, member := range s.layout.Members() {
		node := s.cluster.Node(member.Name)
		if member.Role == xa.Primary {
			s.primary = node
		} else {
			s.upstreams[node] = s.cluster.Node(member.Upstream)
		}
	}
}

// Name is that of the shard's first primary.
func (s *Shard) Name() string { return s.layout.Name }

// Primary returns the node that takes writes.
func (s *Shard) Primary() *Node {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.primary
}

// Replicas returns the nodes that replicate, each after its upstream.
func (s *Shard) Replicas() []*Node {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.replicasLocked()
}

func (s *Shard) replicasLocked() []*Node {
	var replicas []*Node
	for _, node := range s.nodes {
		if s.upstreams[node] != nil {
			replicas = append(replicas, node)
		}
	}
	return replicas
}

// Members returns the primary, then the replicas.
func (s *Shard) Members() []*Node {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append([]*Node{s.primary}, s.replicasLocked()...)
}

// Role returns what the node does now. It is empty for a primary that a failover has replaced.
func (n *Node) Role() xa.Role {
	s := n.shard
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case n == s.primary:
		return xa.Primary
	case s.upstreams[n] != nil:
		return xa.Replica
	default:
		return ""
	}
}

// Upstream returns the node that this one replicates from, or nil if it is no replica.
func (n *Node) Upstream() *Node {
	n.shard.mu.Lock()
	defer n.shard.mu.Unlock()
	return n.shard.upstreams[n]
}

// downstream returns the nodes that replicate straight from this one.
func (n *Node) downstream() []*Node {
	var followers []*Node
	for _, replica := range n.shard.Replicas() {
		if replica.Upstream() == n {
			followers = append(followers, replica)
		}
	}
	return followers
}

// Topology describes the shard for the checker.
func (s *Shard) Topology() xa.Shard {
	topology := xa.Shard{Name: s.Name(), Chain: s.layout.Chain, LogsPrepares: true}
	for _, node := range s.Members() {
		if node.Role() == xa.Primary {
			topology.Primary = node.name
		} else {
			topology.Replicas = append(topology.Replicas, node.name)
		}
		if !node.server.dialect.LogsPrepares {
			topology.LogsPrepares = false
		}
	}
	return topology
}

// Intact reports whether the shard is as it was built, with all servers running.
func (s *Shard) Intact() bool {
	if !slices.Equal(s.Members(), s.nodes) {
		return false
	}
	for _, node := range s.nodes {
		if !node.Alive() {
			return false
		}
	}
	return true
}

// Rebuild replaces the shard with empty servers, fresh from the template.
func (s *Shard) Rebuild(ctx context.Context) error {
	if s.cluster.External() {
		return errors.New("an external server cannot be rebuilt")
	}
	if err := onEach(s.nodes, (*Node).Kill); err != nil {
		return err
	}
	s.resetRoles()
	if err := onEach(s.nodes, func(n *Node) error { return n.build(ctx) }); err != nil {
		return err
	}
	if err := onEach(s.Replicas(), func(n *Node) error { return n.followUpstream(ctx) }); err != nil {
		return fmt.Errorf("start replication: %w", err)
	}
	s.openGateAfterStart()
	return nil
}

// crashTime is how long a crashing server may take to print its stack and exit.
const crashTime = 3 * time.Second

// AwaitCrashes gives each member that takes no session the time to exit, and so to be in the journal.
func (s *Shard) AwaitCrashes(ctx context.Context) {
	for _, node := range s.Members() {
		if !node.Alive() || node.ping(ctx) == nil {
			continue
		}
		select {
		case <-node.Died():
		case <-time.After(crashTime):
		}
	}
}

// Revive restarts the members that have died. It fails if one does not come back.
func (s *Shard) Revive(ctx context.Context) error {
	for _, node := range s.Members() {
		if node.Alive() {
			continue
		}
		if err := node.Restart(ctx); err != nil {
			return fmt.Errorf("%s: %w", node.name, err)
		}
	}
	return nil
}
