package cluster

import (
	"context"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/host/ports"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/settings"
)

const (
	dialTimeout  = 10 * time.Second
	adminTimeout = 60 * time.Second
)

// Node is one server, across its restarts.
type Node struct {
	name     string
	shard    *Shard
	server   *Server
	serverID int
	settings settings.Set
	// userSettings is the part of settings that the user gave.
	userSettings settings.Set
	dir          string
	port         *ports.Port
	remote       *remote // nil unless the server is the user's own

	disk            *powerfs.FS // nil without FaultyDisks, and on replicas
	clientLink      *wire.Link  // nil without FaultyLinks
	replicationLink *wire.Link  // likewise

	mu       sync.Mutex
	instance *instance // the latest, or nil before the first start
}

// Name is the node's name in all evidence.
func (n *Node) Name() string { return n.name }

// Shard returns the shard that the node belongs to.
func (n *Node) Shard() *Shard { return n.shard }

// Server returns the program that the node runs.
func (n *Node) Server() *Server { return n.server }

func (n *Node) cluster() *Cluster { return n.shard.cluster }
func (n *Node) config() *Config   { return &n.shard.cluster.config }
func (n *Node) logFile() string   { return filepath.Join(n.config().LogDir, n.name, "error.log") }

// dataDir is where the server sees its files.
func (n *Node) dataDir() string {
	if n.disk != nil {
		return n.mountpoint()
	}
	return n.filesDir()
}

// filesDir is where the files really are.
func (n *Node) filesDir() string { return filepath.Join(n.dir, "data") }

// Dial opens a client's session, through the node's proxy if it has one. It ignores the shard's gate.
func (n *Node) Dial(ctx context.Context) (*Session, error) {
	current := n.current()
	s, err := dial(ctx, n.ClientConfig(), n.config().ClientTimeout)
	if err != nil || current == nil {
		return s, err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	current.clients = append(slices.DeleteFunc(current.clients, (*Session).Broken), s)
	return s, nil
}

// dropClients closes the sockets of all sessions that Dial has opened on a process.
func (n *Node) dropClients(i *instance) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range i.clients {
		s.Abort()
	}
}

// client returns the open session with this connection id, or nil if Dial did not open it.
func (n *Node) client(id uint64) *Session {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.instance.clients {
		if s.ID == id && !s.Broken() {
			return s
		}
	}
	return nil
}

// ClientConfig says how a client reaches the node. It holds the password.
func (n *Node) ClientConfig() *mysql.Config {
	config := n.adminConfig()
	if n.clientLink != nil {
		config.Addr = n.clientLink.Addr()
	}
	return config
}

func (n *Node) adminConfig() *mysql.Config {
	if n.remote != nil {
		return n.remote.Config.Clone()
	}
	config := mysql.NewConfig()
	config.Net = "tcp"
	config.Addr = n.port.Addr()
	config.User = user
	config.Passwd = n.cluster().password
	return config
}

// ping says why the server takes no session, or returns nil if it does.
func (n *Node) ping(ctx context.Context) error {
	return n.lend(ctx, freshUse, func(*Session) error { return nil })
}

// run runs statements, in the server's own words, on an admin session.
func (n *Node) run(ctx context.Context, statements ...string) error {
	return n.Admin(ctx, func(s *Session) error {
		for _, statement := range statements {
			if err := s.Run(ctx, n.server.dialect.Say(statement)); err != nil {
				return err
			}
		}
		return nil
	})
}

func dial(ctx context.Context, config *mysql.Config, timeout time.Duration) (*Session, error) {
	config.DBName = ""
	config.Timeout = dialTimeout
	config.ReadTimeout = timeout
	config.WriteTimeout = timeout
	config.CheckConnLiveness = false
	return session.Dial(ctx, config)
}

// ClientLink is the proxy between clients and this node, or nil.
func (n *Node) ClientLink() *Link { return n.clientLink }

// ReplicationLink is the proxy between this node and its replicas, or nil.
func (n *Node) ReplicationLink() *Link { return n.replicationLink }
