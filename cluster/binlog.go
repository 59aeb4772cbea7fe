package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/binlogdump"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

const (
	binlogBase = "binlog"
	// keptBinlogs is how many files a server keeps for a replica that restarts from an old position.
	keptBinlogs = 20
)

var binlogName = regexp.MustCompile(`^` + binlogBase + `\.\d+$`)

// IsBinlog reports whether a path in a data directory is a binlog file.
func IsBinlog(path string) bool { return binlogName.MatchString(path) }

// Rotate starts a new binlog file.
func (n *Node) Rotate(ctx context.Context) error { return n.run(ctx, "FLUSH BINARY LOGS") }

// Checkpoint makes all that the server has done durable, whatever its settings,
// and starts a new binlog file. What follows can then be judged alone.
func (n *Node) Checkpoint(ctx context.Context) (start xa.Position, err error) {
	err = n.Admin(ctx, func(s *session.Session) error {
		if err := s.Run(ctx, "FLUSH NO_WRITE_TO_BINLOG ENGINE LOGS", "FLUSH BINARY LOGS"); err != nil {
			return err
		}
		if start, err = n.binlogEnd(ctx, s); err != nil || n.remote != nil {
			return err
		}
		number, err := strconv.Atoi(strings.TrimPrefix(start.File, binlogBase+"."))
		if err != nil || number <= keptBinlogs {
			return err
		}
		oldest := fmt.Sprintf("%s.%06d", binlogBase, number-keptBinlogs)
		if fileSize(filepath.Join(n.filesDir(), oldest)) == 0 {
			return nil
		}
		return s.Run(ctx, "PURGE BINARY LOGS TO '"+oldest+"'")
	})
	if err != nil {
		return start, fmt.Errorf("%s: %w", n.name, err)
	}
	n.current().excused.Store(false)
	if n.clientLink != nil {
		n.clientLink.Reap()
		n.replicationLink.Reap()
	}
	if n.disk != nil {
		err = n.disk.Settle()
	}
	return start, err
}

// SaveBinlogs copies the binlog files from the one that holds start into dir. Only an external server must be running.
func (n *Node) SaveBinlogs(ctx context.Context, start xa.Position, dir string) error {
	if n.remote != nil {
		return binlogdump.Fetch(ctx, n.adminConfig(), start.File, dir)
	}
	entries, err := os.ReadDir(n.filesDir())
	if err := errors.Join(err, os.MkdirAll(dir, 0o755)); err != nil {
		return err
	}
	for _, entry := range entries {
		name := entry.Name()
		if IsBinlog(name) && (xa.Position{File: name}).Compare(xa.Position{File: start.File}) >= 0 {
			if err := copyFile(filepath.Join(n.filesDir(), name), filepath.Join(dir, name), 0o644); err != nil {
				return err
			}
		}
	}
	return nil
}
