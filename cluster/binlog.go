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
	err = n.Admin(ctx, func(s *Session) error {
		if err := s.Run(ctx, "FLUSH NO_WRITE_TO_BINLOG ENGINE LOGS", "FLUSH BINARY LOGS"); err != nil {
			return err
		}
		end, err := n.binlogEnd(ctx, s)
		if err != nil {
			return err
		}
		start = end
		return n.purgeOldBinlogs(ctx, s, end.File)
	})
	if err != nil {
		return start, fmt.Errorf("%s: %w", n.name, err)
	}

	// A server that has survived a disk error so far has no more reason to abort.
	n.current().exitExpected.Store(false)
	if n.clientLink != nil {
		n.clientLink.Reap()
		n.replicationLink.Reap()
	}
	if n.disk != nil {
		return start, n.disk.Settle()
	}
	return start, nil
}

// purgeOldBinlogs keeps a long run's disk use flat. An external server's binlogs are its owner's.
func (n *Node) purgeOldBinlogs(ctx context.Context, s *Session, newest string) error {
	if n.remote != nil {
		return nil
	}
	number, err := strconv.Atoi(strings.TrimPrefix(newest, binlogBase+"."))
	if err != nil || number <= keptBinlogs {
		return err
	}
	oldestKept := fmt.Sprintf("%s.%06d", binlogBase, number-keptBinlogs)
	if fileSize(filepath.Join(n.filesDir(), oldestKept)) == 0 {
		return nil // a script has purged it already
	}
	return s.Run(ctx, "PURGE BINARY LOGS TO '"+oldestKept+"'")
}

func (n *Node) binlogEnd(ctx context.Context, s *Session) (xa.Position, error) {
	statement := n.server.dialect.BinlogStatus
	result, err := s.Query(ctx, statement)
	if err != nil {
		return xa.Position{}, fmt.Errorf("%s: %w", statement, err)
	}
	if len(result.Rows) == 0 {
		return xa.Position{}, errors.New("its binlog is off")
	}
	status := result.Rows[0]
	offset, err := strconv.ParseInt(status[1], 10, 64)
	return xa.Position{File: status[0], Offset: offset}, err
}

// SaveBinlogs copies the binlog files from the one that holds start into dir. Only an external server must be running.
func (n *Node) SaveBinlogs(ctx context.Context, start xa.Position, dir string) error {
	if n.remote != nil {
		return binlogdump.Fetch(ctx, n.adminConfig(), start.File, dir)
	}
	entries, err := os.ReadDir(n.filesDir())
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	firstFile := xa.Position{File: start.File}
	for _, entry := range entries {
		name := entry.Name()
		if !IsBinlog(name) || firstFile.Compare(xa.Position{File: name}) > 0 {
			continue
		}
		if err := copyFile(filepath.Join(n.filesDir(), name), filepath.Join(dir, name), 0o644); err != nil {
			return err
		}
	}
	return nil
}
