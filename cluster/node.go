package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/internal/mysql/session"
)

const (
	dialTimeout  = 10 * time.Second
	adminTimeout = 60 * time.Second
)

// Node is one server, over all of its lives.
type Node struct {
	name     string
	shard    *Shard
	server   *Server
	serverID int
	settings settings
	dir      string
	port     port
	remote   *remote // nil unless the server is the user's own

	disk            *powerfs.FS // nil without FaultyDisks, and on replicas
	clientLink      *wire.Link  // nil without FaultyLinks
	replicationLink *wire.Link

	mu   sync.Mutex
	life *life
}

// Name is the node's name in all evidence.
func (n *Node) Name() string { return n.name }

// Shard returns the shard that the node belongs to.
func (n *Node) Shard() *Shard { return n.shard }

// Server returns the program that the node runs.
func (n *Node) Server() *Server { return n.server }

func (n *Node) config() *Config { return &n.shard.cluster.config }
func (n *Node) logFile() string { return filepath.Join(n.config().LogDir, n.name, "error.log") }

// dataDir is where the server sees its files.
func (n *Node) dataDir() string {
	if n.disk != nil {
		return filepath.Join(n.dir, "mount")
	}
	return n.filesDir()
}

// filesDir is where the files really are.
func (n *Node) filesDir() string { return filepath.Join(n.dir, "data") }

// allocate gets what the node keeps over all of its lives.
func (n *Node) allocate(ctx context.Context) (err error) {
	if n.port, err = reservePort(ctx); err != nil {
		return err
	}
	if n.config().FaultyLinks {
		if n.clientLink, err = wire.Listen(n.port.addr()); err != nil {
			return err
		}
		if n.replicationLink, err = wire.Listen(n.port.addr()); err != nil {
			return err
		}
	}
	logDir := filepath.Dir(n.logFile())
	if err := errors.Join(os.MkdirAll(n.dir, 0o700), os.MkdirAll(logDir, 0o755)); err != nil {
		return err
	}
	client := fmt.Sprintf("[client]\nhost=%s\nport=%d\nuser=%s\npassword=%s\n", loopback, n.port.number, user, n.shard.cluster.password)
	return errors.Join(
		os.WriteFile(filepath.Join(n.dir, "client.cnf"), []byte(client), 0o600),
		os.WriteFile(filepath.Join(logDir, "my.cnf"), []byte(n.optionFile()), 0o644))
}

func (n *Node) release() error {
	if n.remote != nil {
		n.remote.leave(n.current())
		return nil
	}
	errs := []error{n.Kill(), n.unmount()}
	for _, link := range []*wire.Link{n.clientLink, n.replicationLink} {
		if link != nil {
			errs = append(errs, link.Close())
		}
	}
	if n.port.lock != nil {
		errs = append(errs, n.port.lock.Close())
	}
	return errors.Join(errs...)
}

// build gives the node a fresh data directory and starts it, with the run's password.
func (n *Node) build(ctx context.Context) error {
	template, err := n.server.template(ctx, n.settings)
	if err != nil {
		return n.blameSettings(err)
	}
	if err := errors.Join(n.unmount(), os.RemoveAll(n.filesDir())); err != nil {
		return err
	}
	if err := instantiate(template, n.filesDir()); err != nil {
		return fmt.Errorf("copy the data directory: %w", err)
	}
	if n.config().FaultyDisks && n == n.shard.nodes[0] {
		if err := n.mount(); err != nil {
			return err
		}
	}
	accounts := strings.NewReplacer("{user}", user, "{password}", n.shard.cluster.password).
		Replace("SET sql_log_bin = 0;\n" + strings.Join(n.server.dialect.Accounts, ";\n") + ";\n")
	initFile := filepath.Join(n.dir, "accounts.sql")
	if err := os.WriteFile(initFile, []byte(accounts), 0o600); err != nil {
		return err
	}
	l, err := n.boot(ctx, "--init-file="+initFile)
	if err := errors.Join(n.blameSettings(err), os.Remove(initFile)); err != nil {
		return err
	}
	for _, line := range matching(n.logLines(l.logStart), adjustedSetting) {
		if setting, ok := n.shard.cluster.userSettings.namedIn(line); ok {
			return badinput.Errorf("the server does not take %s:%s", setting, quote(telling([]string{line})))
		}
	}
	return nil
}

// blameSettings makes a failed start the user's mistake if the server names one of their settings.
func (n *Node) blameSettings(err error) error {
	if err == nil {
		return nil
	}
	if n.config().Semisync && strings.Contains(err.Error(), "semisync_") {
		return badinput.Errorf("%s has no plugins for semisynchronous replication (%w)", n.server.Name, err)
	}
	if setting, ok := n.shard.cluster.userSettings.namedIn(err.Error()); ok && !hostTrouble.MatchString(err.Error()) {
		return badinput.Errorf("the server rejects %s: %w", setting, err)
	}
	return err
}

// Dial opens a client's session, through the node's proxy if it has one. It ignores the shard's gate.
func (n *Node) Dial(ctx context.Context) (*session.Session, error) {
	return dial(ctx, n.ClientConfig(), n.config().ClientTimeout)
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
	config.Net, config.Addr, config.User, config.Passwd = "tcp", n.port.addr(), user, n.shard.cluster.password
	return config
}

// Admin lends a session that no network fault affects.
func (n *Node) Admin(ctx context.Context, use func(*session.Session) error) error {
	s, err := dial(ctx, n.adminConfig(), adminTimeout)
	if err != nil {
		return err
	}
	defer s.Close()
	return use(s)
}

// run runs statements, in the server's own words, on an admin session.
func (n *Node) run(ctx context.Context, statements ...string) error {
	return n.Admin(ctx, func(s *session.Session) error {
		for _, statement := range statements {
			if err := s.Run(ctx, n.server.dialect.Say(statement)); err != nil {
				return err
			}
		}
		return nil
	})
}

func dial(ctx context.Context, config *mysql.Config, timeout time.Duration) (*session.Session, error) {
	config.DBName = ""
	config.Timeout, config.ReadTimeout, config.WriteTimeout = dialTimeout, timeout, timeout
	config.CheckConnLiveness = false
	return session.Dial(ctx, config)
}
