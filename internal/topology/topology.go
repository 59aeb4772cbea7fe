// Package topology lays out the nodes of a cluster that xachaos builds: their
// names, roles and upstreams. It is the only code that knows how nodes are named.
package topology

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// Layout is the size and shape of a cluster.
type Layout struct {
	Shards int
	// Replicas is the number for each shard.
	Replicas int
	// Chain makes each replica follow the node before it, and not the primary.
	Chain bool
}

// ShardName returns the name of the shard with an index from 0, which is also that of its first primary.
func ShardName(index int) string { return fmt.Sprintf("db%d", index+1) }

// Shard returns a shard as it is built: db1, followed by db1-replica, db1-replica2 and so on.
func (l Layout) Shard(index int) xa.Shard {
	name := ShardName(index)
	shard := xa.Shard{Name: name, Primary: name, Chain: l.Chain}
	for number := 1; number <= l.Replicas; number++ {
		replica := name + "-replica"
		if number > 1 {
			replica += fmt.Sprint(number)
		}
		shard.Replicas = append(shard.Replicas, replica)
	}
	return shard
}

// Members returns every node, shard by shard.
func (l Layout) Members() []xa.Member {
	var members []xa.Member
	for index := range l.Shards {
		members = append(members, l.Shard(index).Members()...)
	}
	return members
}

// Names returns the name of every node.
func (l Layout) Names() []string {
	var names []string
	for _, member := range l.Members() {
		names = append(names, member.Name)
	}
	return names
}

// Member returns the node with a name, and reports whether there is one.
func (l Layout) Member(name string) (xa.Member, bool) {
	for _, member := range l.Members() {
		if member.Name == name {
			return member, true
		}
	}
	return xa.Member{}, false
}

// ShardOf returns the shard that has a node, and reports whether one has.
func (l Layout) ShardOf(name string) (xa.Shard, bool) {
	for index := range l.Shards {
		shard := l.Shard(index)
		if slices.Contains(shard.Nodes(), name) {
			return shard, true
		}
	}
	return xa.Shard{}, false
}

// FirstRelease has every node that the first release could build. Its results name nodes, but not their shards.
var FirstRelease = Layout{Shards: 16, Replicas: 4}

// RecordedShard returns the shard of a node that a result names. recorded is the shard that the
// result gives for it, if any. Without one, a node that xachaos did not build is a shard of its own.
func RecordedShard(node, recorded string) string {
	if recorded != "" {
		return recorded
	}
	if shard, built := FirstRelease.ShardOf(node); built {
		return shard.Name
	}
	return node
}
