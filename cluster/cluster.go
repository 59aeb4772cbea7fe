// Package cluster starts, kills, restarts and observes real servers. A server
// that comes back is always observed before anyone may resolve anything on it.
//
// To run a whole scenario, use xachaos.Run instead.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/settings"
	"github.com/xachaos/xachaos/internal/topology"
	"github.com/xachaos/xachaos/xa"
)

// user is the account that xachaos makes on each server. The bank's database has the same name.
const user = "xachaos"

// Config describes a cluster.
type Config struct {
	Server *Server
	// ReplicaServer runs the replicas, if it is not nil.
	ReplicaServer *Server
	Shards        int
	Replicas      int  // per shard
	Chain         bool // each replica follows the node before it, and not the primary
	FilePositions bool
	Semisync      bool
	Appliers      int // 0 leaves the server's default
	Settings      map[string]string
	// NodeSettings overrides Settings on single nodes, by name.
	NodeSettings map[string]map[string]string

	// DataDir gets the data directories. Close removes it unless KeepData is set.
	DataDir  string
	KeepData bool
	// LogDir gets a folder for each node, with its my.cnf and error.log.
	LogDir string

	// FaultyDisks puts the primaries' files where PowerOff and FailDisk can reach them.
	FaultyDisks bool
	// FaultyLinks puts a proxy before each primary, for ClientLink and ReplicationLink.
	FaultyLinks bool
	// ClientTimeout is how long a session from Shard.Dial waits for an answer.
	ClientTimeout time.Duration

	// KeepSessions keeps admin sessions open between uses. Inspect must then set up its session each time, or not at all.
	KeepSessions bool

	// Proxied says that clients come through a proxy, which may resolve branches whenever it likes.
	Proxied bool
	// Owns, on an external cluster, tells this run's branches from other people's. Nil means all.
	Owns func(xa.XID) bool

	// Clock gives the times in the journal. If it is nil, they count from the cluster's start.
	Clock func() time.Duration
	// Inspect adds the workload's data to a snapshot. If it is nil, snapshots hold no data.
	Inspect func(context.Context, *Session, *xa.Snapshot) error
}

func (c Config) withDefaults() Config {
	if c.ReplicaServer == nil {
		c.ReplicaServer = c.Server
	}
	if c.Clock == nil {
		started := time.Now()
		c.Clock = func() time.Duration { return time.Since(started) }
	}
	if c.Inspect == nil {
		c.Inspect = func(context.Context, *Session, *xa.Snapshot) error { return nil }
	}
	return c
}

// check refuses a Config from which Start can build no cluster.
func (c Config) check() error {
	switch {
	case c.Server == nil || c.Server.backend == nil || c.ReplicaServer.backend == nil:
		return badinput.Errorf("the cluster needs a server that Resolve has returned")
	case c.DataDir == "":
		// It would stand for the working directory, which Close would then remove.
		return badinput.Errorf("the cluster needs a DataDir")
	case c.ReplicaServer.Product != c.Server.Product:
		return badinput.Errorf("%s cannot be a replica of %s: both must be MySQL, or both MariaDB", c.ReplicaServer.Name, c.Server.Name)
	default:
		return c.ReplicaServer.canFollow(c.Server)
	}
}

// Cluster is a set of shards. Its methods, and those of its shards and nodes,
// may be called concurrently for different shards.
type Cluster struct {
	config       Config
	userSettings settings.Set
	id           string // keeps apart what a backend makes for two clusters
	password     string
	shards       []*Shard

	mu      sync.Mutex
	journal Journal
}

// Start brings up all servers side by side, with replication running.
func Start(ctx context.Context, config Config) (*Cluster, error) {
	c, err := newCluster(config.withDefaults())
	if err != nil {
		return nil, err
	}
	if err := c.build(ctx); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func newCluster(config Config) (*Cluster, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	dataDir, err := filepath.Abs(config.DataDir)
	if err != nil {
		return nil, err
	}
	config.DataDir = dataDir
	userSettings, err := settings.Normalize(config.Settings)
	if err != nil {
		return nil, err
	}
	return &Cluster{
		config:       config,
		userSettings: userSettings,
		id:           strings.ToLower(rand.Text()[:10]),
		password:     rand.Text(),
	}, nil
}

func (c *Cluster) build(ctx context.Context) error {
	for index := range c.config.Shards {
		if err := c.allocateShard(ctx, index); err != nil {
			return err
		}
	}
	group, groupCtx := errgroup.WithContext(ctx)
	for _, shard := range c.shards {
		group.Go(func() error { return shard.Rebuild(groupCtx) })
	}
	return group.Wait()
}

// NodeNames returns the names of a shard's primary and replicas: db1, db1-replica, db1-replica2, ...
func NodeNames(shard, replicas int) []string {
	return topology.Layout{Replicas: replicas}.Shard(shard).Nodes()
}

func (c *Cluster) allocateShard(ctx context.Context, index int) error {
	shard := c.addShard(topology.Layout{Replicas: c.config.Replicas, Chain: c.config.Chain}.Shard(index))
	for i, node := range shard.nodes {
		node.server = c.config.Server
		if node.Role() == xa.Replica {
			node.server = c.config.ReplicaServer
		}
		node.serverID = 100*(index+1) + i
		if err := node.chooseSettings(); err != nil {
			return err
		}
		node.dir = filepath.Join(c.config.DataDir, node.name)
		if err := node.allocate(ctx); err != nil {
			return fmt.Errorf("%s: %w", node.name, err)
		}
	}
	return nil
}

// Shards returns the shards in order.
func (c *Cluster) Shards() []*Shard { return c.shards }

// Semisync reports whether primaries wait for a replica to receive each transaction.
func (c *Cluster) Semisync() bool { return c.config.Semisync }

// Node returns the node with this name, or nil.
func (c *Cluster) Node(name string) *Node {
	for _, node := range c.nodes() {
		if node.name == name {
			return node
		}
	}
	return nil
}

func (c *Cluster) nodes() []*Node {
	var all []*Node
	for _, shard := range c.shards {
		all = append(all, shard.nodes...)
	}
	return all
}

// Close kills all servers and frees what they used.
func (c *Cluster) Close() error {
	errs := []error{onEach(c.nodes(), (*Node).release)}
	for _, server := range []*Server{c.config.Server, c.config.ReplicaServer} {
		errs = append(errs, server.backend.cleanUp(c.id))
	}
	if !c.config.KeepData {
		errs = append(errs, os.RemoveAll(c.config.DataDir))
	}
	return errors.Join(errs...)
}

// onEach runs do on all nodes side by side, and returns the first error in their order.
func onEach(nodes []*Node, do func(*Node) error) error {
	errs := make([]error, len(nodes))
	var group sync.WaitGroup
	for i, node := range nodes {
		group.Go(func() { errs[i] = do(node) })
	}
	group.Wait()
	for i, err := range errs {
		if err != nil {
			return fmt.Errorf("%s: %w", nodes[i].name, err)
		}
	}
	return nil
}
