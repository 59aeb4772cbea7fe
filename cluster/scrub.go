package cluster

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/tables"
	"github.com/xachaos/xachaos/xa"
)

// scrubLimit ends a scrub that has run into something which only a rebuild removes.
const scrubLimit = 4 * time.Second

// Scrub empties the shard's servers and starts their replication anew, with no restart. It is many times as quick as
// Rebuild, but leaves whatever is wrong inside a server's process. No client may be connected. If it fails, Rebuild must follow.
func (s *Shard) Scrub(ctx context.Context) error {
	if s.cluster.External() || !s.Intact() {
		return errors.New("the shard is not as it was built")
	}
	limited, cancel := context.WithTimeout(ctx, scrubLimit)
	defer cancel()

	if err := onEach(s.Replicas(), func(n *Node) error { return n.stopReplication(limited) }); err != nil {
		return err
	}
	if err := onEach(s.nodes, func(n *Node) error { return n.empty(limited) }); err != nil {
		return err
	}
	return onEach(s.Replicas(), func(n *Node) error { return n.followUpstream(limited) })
}

// stopReplication rolls back the replica's branches meanwhile, since an applier that waits for one does not stop.
func (n *Node) stopReplication(ctx context.Context) error {
	stopped := make(chan error, 1)
	go func() { stopped <- n.run(ctx, "STOP SLAVE") }()

	const pause = 100 * time.Millisecond
	for {
		select {
		case err := <-stopped: // at the latest when ctx ends
			return err
		case <-time.After(pause):
			_ = n.Admin(ctx, func(s *Session) error { return rollBackAll(ctx, s) }) // if it matters, the stop fails
		}
	}
}

// rollBackAll rolls back each prepared branch, outside the binlog.
func rollBackAll(ctx context.Context, s *Session) error {
	if err := s.Run(ctx, "SET SESSION sql_log_bin = 0, foreign_key_checks = 0"); err != nil {
		return err
	}
	xids, err := s.Prepared(ctx)
	if err != nil {
		return err
	}
	for _, xid := range xids {
		_, err := s.Exec(ctx, xa.Rollback.SQL(xid))
		if err != nil && session.Code(err) != xa.CodeRolledBack {
			return err
		}
	}
	return nil
}

// empty removes the node's branches, databases, binlogs and GTIDs.
func (n *Node) empty(ctx context.Context) error {
	return n.Admin(ctx, func(s *Session) error {
		if err := rollBackAll(ctx, s); err != nil {
			return err
		}
		status, err := s.InnoDBStatus(ctx)
		if err != nil {
			return err
		}
		if strings.Contains(status, ", ACTIVE (PREPARED)") {
			return errors.New("InnoDB has a branch that XA RECOVER does not list")
		}
		if err := n.endDumpThreads(ctx, s); err != nil {
			return err
		}

		databases, err := tables.Databases(ctx, s)
		if err != nil {
			return err
		}
		var statements []string
		for _, database := range databases {
			statements = append(statements, "DROP DATABASE "+session.QuoteName(database))
		}
		d := n.server.dialect
		if n.Role() == xa.Replica {
			statements = append(statements, d.Say("RESET SLAVE ALL"))
		}
		return s.Run(ctx, append(statements, d.ForgetBinlog()...)...)
	})
}

// endDumpThreads ends the threads that sent the binlog to replicas. MariaDB does not reset a binlog that one has open.
func (n *Node) endDumpThreads(ctx context.Context, s *Session) error {
	ids, err := s.Ints(ctx, "SELECT id FROM information_schema.processlist WHERE command LIKE 'Binlog Dump%'")
	if err != nil {
		return err
	}
	for _, id := range ids {
		if err := s.Evict(ctx, uint64(id[0]), 0); err != nil {
			return err
		}
	}
	return nil
}
