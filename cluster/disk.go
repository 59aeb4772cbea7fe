package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/powerfs"
)

var errPlainDisk = errors.New("this node's files are not on a faulty disk")

func (n *Node) mountpoint() string { return filepath.Join(n.dir, "mount") }

func (n *Node) mount() error {
	if err := os.MkdirAll(n.mountpoint(), 0o700); err != nil {
		return err
	}
	disk, err := powerfs.Mount(n.filesDir(), n.mountpoint())
	n.disk = disk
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
func (n *Node) PowerOff(loss PowerLoss) (DroppedWrites, error) {
	if n.disk == nil {
		return DroppedWrites{}, errPlainDisk
	}
	if err := n.Kill(); err != nil {
		return DroppedWrites{}, err
	}
	return n.disk.PowerLoss(loss)
}

// FailDisk makes the node's disk fail. Servers abort by design on a full disk
// or a failed sync, so until the next checkpoint such a death is no incident.
func (n *Node) FailDisk(failure DiskFailure) (*FailingDisk, error) {
	if n.disk == nil {
		return nil, errPlainDisk
	}
	if failure.Mode != DiskSlowSync {
		n.current().exitExpected.Store(true)
	}
	return n.disk.Fail(failure), nil
}

// Lenience names the settings, as the server reports them, that allow it to
// lose commits. Those for a power cut include those for a kill.
type Lenience struct{ Kill, PowerLoss string }

// Lenience asks the server how durable it promises to be.
func (n *Node) Lenience(ctx context.Context) (lenience Lenience, err error) {
	err = n.Admin(ctx, func(s *Session) error {
		rows, err := s.Ints(ctx, "SELECT @@sync_binlog, @@innodb_flush_log_at_trx_commit")
		if err != nil {
			return err
		}
		lenience = lenienceOf(rows[0][0], rows[0][1])
		return nil
	})
	return lenience, err
}

func lenienceOf(syncBinlog, flushRedo int64) Lenience {
	var (
		lenience Lenience
		relaxed  []string
	)
	if syncBinlog != 1 {
		relaxed = append(relaxed, fmt.Sprintf("sync_binlog=%d", syncBinlog))
	}
	redoSetting := fmt.Sprintf("innodb_flush_log_at_trx_commit=%d", flushRedo)
	switch flushRedo {
	case 0: // a commit stays in the server's memory
		lenience.Kill = redoSetting
		relaxed = append(relaxed, redoSetting)
	case 2: // a commit reaches the page cache, which survives a kill
		relaxed = append(relaxed, redoSetting)
	}
	lenience.PowerLoss = strings.Join(relaxed, " and ")
	return lenience
}
