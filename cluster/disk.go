package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/powerfs"
	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/internal/mysql/session"
)

var errPlainDisk = errors.New("this node's files are not on a faulty disk")

func (n *Node) mount() (err error) {
	mountpoint := filepath.Join(n.dir, "mount")
	if err := os.MkdirAll(mountpoint, 0o700); err != nil {
		return err
	}
	n.disk, err = powerfs.Mount(n.filesDir(), mountpoint)
	return err
}

func (n *Node) unmount() error {
	if n.disk == nil {
		return nil
	}
	disk := n.disk
	n.disk = nil
	return disk.Close()
}

// PowerOff kills the server and drops what it had not synced.
func (n *Node) PowerOff(loss powerfs.Loss) (powerfs.Dropped, error) {
	if n.disk == nil {
		return powerfs.Dropped{}, errPlainDisk
	}
	if err := n.Kill(); err != nil {
		return powerfs.Dropped{}, err
	}
	return n.disk.PowerLoss(loss)
}

// FailDisk makes the node's disk fail. Servers abort by design on a full disk
// or a failed sync, so until the next checkpoint such a death is no incident.
func (n *Node) FailDisk(failure powerfs.Failure) (*powerfs.Failing, error) {
	if n.disk == nil {
		return nil, errPlainDisk
	}
	if failure.Mode != powerfs.SlowSync {
		n.current().excused.Store(true)
	}
	return n.disk.Fail(failure), nil
}

// ClientLink is the proxy between clients and this node, or nil.
func (n *Node) ClientLink() *wire.Link { return n.clientLink }

// ReplicationLink is the proxy between this node and its replicas, or nil.
func (n *Node) ReplicationLink() *wire.Link { return n.replicationLink }

// Lenience names the settings, as the server reports them, that allow it to
// lose commits. Those for a power cut include those for a kill.
type Lenience struct{ Kill, PowerLoss string }

// Lenience asks the server how durable it promises to be.
func (n *Node) Lenience(ctx context.Context) (lenience Lenience, err error) {
	err = n.Admin(ctx, func(s *session.Session) error {
		rows, err := s.Ints(ctx, "SELECT @@sync_binlog, @@innodb_flush_log_at_trx_commit")
		if err != nil {
			return err
		}
		syncBinlog, flushRedo := rows[0][0], rows[0][1]
		var relaxed []string
		if syncBinlog != 1 {
			relaxed = append(relaxed, fmt.Sprintf("sync_binlog=%d", syncBinlog))
		}
		if flushRedo == 0 || flushRedo == 2 {
			relaxed = append(relaxed, fmt.Sprintf("innodb_flush_log_at_trx_commit=%d", flushRedo))
		}
		if flushRedo == 0 {
			lenience.Kill = relaxed[len(relaxed)-1]
		}
		lenience.PowerLoss = strings.Join(relaxed, " and ")
		return nil
	})
	return lenience, err
}
