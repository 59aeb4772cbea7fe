package cluster

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/topology"
	"github.com/xachaos/xachaos/xa"
)

// Remote is a server of the user's own, with the shell commands that control it. A command may be empty.
type Remote struct {
	Config            *mysql.Config
	Kill, Stop, Start string
}

// Attach makes a cluster of running servers: for each shard its primary, then
// its replicas. Of config it uses the client timeout and the fields after it.
// Close leaves the servers running.
func Attach(ctx context.Context, config Config, shards [][]Remote) (*Cluster, error) {
	if len(shards) == 0 || slices.ContainsFunc(shards, func(remotes []Remote) bool { return len(remotes) == 0 }) {
		return nil, badinput.Errorf("the cluster needs a shard, and each shard a primary")
	}
	c := &Cluster{config: config.withDefaults()}
	for index, remotes := range shards {
		if err := c.attachShard(ctx, index, remotes); err != nil {
			for _, node := range c.nodes() {
				node.stopWatching()
			}
			return nil, err
		}
	}
	c.config.Server = c.shards[0].Primary().server
	c.config.ReplicaServer = c.config.Server
	return c, nil
}

func (c *Cluster) attachShard(ctx context.Context, index int, remotes []Remote) error {
	shard := c.addShard(topology.Layout{Replicas: len(remotes) - 1}.Shard(index))
	for i, node := range shard.nodes {
		node.remote = &remote{Remote: remotes[i], attaching: true}
		if err := node.attach(ctx); err != nil {
			return fmt.Errorf("%s (%s): %w", node.name, remotes[i].Config.Addr, err)
		}
	}
	shard.openGateAfterStart()
	return nil
}

// External reports whether the servers are the user's own.
func (c *Cluster) External() bool { return len(c.shards) > 0 && c.shards[0].Primary().remote != nil }

// attach learns what the server is, and starts to watch it.
func (n *Node) attach(ctx context.Context) error {
	err := n.Admin(ctx, func(s *Session) error {
		if err := n.identify(ctx, s); err != nil {
			return err
		}
		if err := n.checkBinlogIsWhole(ctx, s); err != nil {
			return err
		}
		// MariaDB has no such variable, and always has GTIDs.
		if mode, err := s.Value(ctx, "SELECT @@gtid_mode"); err == nil && mode != "ON" {
			n.config().FilePositions = true
		}
		if n.Role() == xa.Replica {
			_, err := n.replicaStatus(ctx, s)
			return badinput.Mark(err)
		}
		return nil
	})
	if session.Code(err) != 0 {
		return badinput.Mark(err) // a wrong password, or too few privileges
	}
	if err != nil {
		return err
	}
	_, err = n.start(ctx)
	return err
}

func (n *Node) identify(ctx context.Context, s *Session) error {
	result, err := s.Query(ctx, "SELECT VERSION(), @@version_comment")
	if err != nil {
		return err
	}
	version, comment := result.Rows[0][0], result.Rows[0][1]
	release := dialect.ParseVersion(version)
	n.server, err = newServer("external", release.Product, release.Version, version+" ("+comment+")", n.remote)
	return err
}

// checkBinlogIsWhole refuses a server whose binlog would lack some of the bank's transactions.
func (n *Node) checkBinlogIsWhole(ctx context.Context, s *Session) error {
	switches, err := s.Query(ctx, "SELECT @@log_bin, @@log_slave_updates")
	if err != nil {
		return err
	}
	logsOwn := switches.Rows[0][0] == "1"
	logsReplicated := switches.Rows[0][1] == "1"
	if !logsOwn || (n.Role() == xa.Replica && !logsReplicated) {
		return badinput.Errorf("it must have log_bin on, and on a replica also %s", n.server.dialect.Say("log_slave_updates"))
	}

	engine, err := s.Query(ctx, "SHOW GLOBAL VARIABLES LIKE 'binlog_storage_engine'")
	if err != nil {
		return err
	}
	if len(engine.Rows) > 0 && strings.EqualFold(engine.Rows[0][1], "innodb") {
		return badinput.Errorf("it keeps its binlog inside InnoDB (binlog_storage_engine), and xachaos reads only binlog files")
	}

	status, err := s.Query(ctx, n.server.dialect.BinlogStatus)
	if err != nil {
		return err
	}
	doDatabases, ignoreDatabases := status.Rows[0][2], status.Rows[0][3]
	if doDatabases != "" || slices.Contains(strings.Split(ignoreDatabases, ","), user) {
		return badinput.Errorf("its binlog is filtered by database, and would lack the bank's transactions")
	}
	return nil
}

// stopWatching lets go of an external server.
func (n *Node) stopWatching() {
	current := n.current()
	if current == nil {
		return
	}
	if p, ok := current.process.(*remoteProcess); ok {
		current.exitExpected.Store(true)
		p.sentinel.Abort()
		<-current.exitNoted
	}
}
