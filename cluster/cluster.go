// Package cluster starts, kills, restarts and observes real servers. A server
// that comes back is always observed before anyone may resolve anything on it.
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
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

const user = "xachaos"

// Config describes a cluster.
type Config struct {
	Server *Server
	// ReplicaServer runs the replicas, if it is not nil.
	ReplicaServer *Server
	Shards        int
	Replicas      int // per shard
	FilePositions bool
	Semisync      bool
	Appliers      int // 0 leaves the server's default
	Settings      map[string]string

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

	// Proxied says that clients come through a proxy, which may resolve branches whenever it likes.
	Proxied bool
	// Owns, on an external cluster, tells this run's branches from other people's. Nil means all.
	Owns func(xa.XID) bool

	Clock func() time.Duration
	// Inspect adds the workload's data to a snapshot.
	Inspect func(context.Context, *session.Session, *xa.Snapshot) error
}

// Cluster is a set of shards. Its methods, and those of its shards and nodes,
// may be called concurrently for different shards.
type Cluster struct {
	config       Config
	userSettings settings
	id           string // keeps apart what a backend makes for two clusters
	password     string
	shards       []*Shard

	mu      sync.Mutex
	journal Journal
}

// Journal is what the cluster has seen since it was last asked.
type Journal struct {
	Snapshots []xa.Snapshot
	Incidents []xa.Incident
	Gaps      []xa.Gap
}

// Start brings up all servers side by side, with replication running.
func Start(ctx context.Context, config Config) (_ *Cluster, err error) {
	if config.ReplicaServer == nil {
		config.ReplicaServer = config.Server
	}
	if config.ReplicaServer.Product != config.Server.Product {
		return nil, badinput.Errorf("%s cannot be a replica of %s: both must be MySQL, or both MariaDB", config.ReplicaServer.Name, config.Server.Name)
	}
	if err := config.ReplicaServer.canFollow(config.Server); err != nil {
		return nil, err
	}
	if config.DataDir, err = filepath.Abs(config.DataDir); err != nil {
		return nil, err
	}
	c := &Cluster{config: config, id: strings.ToLower(rand.Text()[:10]), password: rand.Text()}
	if c.userSettings, err = userSettings(config.Settings); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, c.Close())
		}
	}()
	for i := range config.Shards {
		if err := c.addShard(ctx, i); err != nil {
			return nil, err
		}
	}
	group, groupCtx := errgroup.WithContext(ctx)
	for _, shard := range c.shards {
		group.Go(func() error { return shard.Rebuild(groupCtx) })
	}
	return c, group.Wait()
}

// NodeNames returns the names of a shard's primary and replicas: db1, db1-replica, db1-replica2, ...
func NodeNames(shard, replicas int) []string {
	names := []string{fmt.Sprintf("db%d", shard+1)}
	for i := range replicas {
		name := names[0] + "-replica"
		if i > 0 {
			name += fmt.Sprint(i + 1)
		}
		names = append(names, name)
	}
	return names
}

func (c *Cluster) addShard(ctx context.Context, index int) error {
	names := NodeNames(index, c.config.Replicas)
	shard := &Shard{cluster: c, name: names[0], changed: make(chan struct{})}
	c.shards = append(c.shards, shard)
	for i, name := range names {
		server := c.config.Server
		if i > 0 {
			server = c.config.ReplicaServer
		}
		node := &Node{
			name: name, shard: shard, server: server, serverID: 100*(index+1) + i,
			settings: c.settingsFor(server.dialect, i == 0), dir: filepath.Join(c.config.DataDir, name),
		}
		shard.nodes = append(shard.nodes, node)
		if err := node.allocate(ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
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

func (c *Cluster) nodes() (all []*Node) {
	for _, shard := range c.shards {
		all = append(all, shard.nodes...)
	}
	return all
}

// TakeJournal returns the journal, in time order, and starts a new one.
func (c *Cluster) TakeJournal() Journal {
	c.mu.Lock()
	defer c.mu.Unlock()
	journal := c.journal
	c.journal = Journal{}
	return journal
}

func (c *Cluster) note(write func(*Journal)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	write(&c.journal)
}

func (c *Cluster) noteGap(check, node string, reason error) {
	c.note(func(j *Journal) { j.Gaps = append(j.Gaps, xa.Gap{Check: check, Node: node, Reason: reason.Error()}) })
}

// Close kills all servers and frees what they used.
func (c *Cluster) Close() error {
	err := each(c.nodes(), (*Node).release)
	err = errors.Join(err, c.config.Server.backend.cleanUp(c.id), c.config.ReplicaServer.backend.cleanUp(c.id))
	if !c.config.KeepData {
		err = errors.Join(err, os.RemoveAll(c.config.DataDir))
	}
	return err
}

// each runs do on all nodes side by side, and returns the first error in their order.
func each(nodes []*Node, do func(*Node) error) error {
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
