package xa

// Role is what a node does in its shard.
type Role string

// The roles.
const (
	// Primary takes the shard's writes.
	Primary Role = "primary"
	// Replica applies the binlog of its upstream.
	Replica Role = "replica"
)

// Member is a node's place in its shard.
type Member struct {
	Name string
	Role Role
	// Upstream names the node that it replicates from. It is empty on a primary.
	Upstream string
}

// Shard is a primary and its replicas at the end of a round.
type Shard struct {
	Name     string   `json:"name"`
	Primary  string   `json:"primary"`
	Replicas []string `json:"replicas,omitempty"`
	// Chain is set if each replica follows the node before it. Otherwise all follow the primary.
	Chain bool `json:"chain,omitempty"`
	// LogsPrepares is set for servers that write XA PREPARE to the binlog.
	LogsPrepares bool `json:"logs_prepares"`
}

// Nodes returns the primary, then the replicas.
func (s Shard) Nodes() []string { return append([]string{s.Primary}, s.Replicas...) }

// Members returns each node's role and upstream. A node comes after its upstream.
func (s Shard) Members() []Member {
	members := []Member{{Name: s.Primary, Role: Primary}}
	upstream := s.Primary
	for _, name := range s.Replicas {
		members = append(members, Member{Name: name, Role: Replica, Upstream: upstream})
		if s.Chain {
			upstream = name
		}
	}
	return members
}
