// Package binlogdump copies a running server's binlog files over the replication
// protocol. It needs REPLICATION SLAVE and REPLICATION CLIENT, and changes nothing.
package binlogdump

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

const (
	codeSyntax   = 1064
	codeNoBinlog = 1381
)

// ErrOff is returned for a server that writes no binlog.
var ErrOff = errors.New("its binlog is off")

// File is one of a server's binlog files.
type File struct {
	Name string
	Size int64
	// Active marks the file that the server was writing. Its Size is where it ended then.
	Active bool
}

// End returns the position after all that the server has logged.
func End(ctx context.Context, s *session.Session) (xa.Position, error) {
	// The server may be of any version, even one that has no dialect, so it is asked in both ways.
	result, err := s.Query(ctx, "SHOW MASTER STATUS")
	if session.Code(err) == codeSyntax {
		result, err = s.Query(ctx, "SHOW BINARY LOG STATUS")
	}
	if err != nil {
		return xa.Position{}, fmt.Errorf("ask for the binlog's end: %w", err)
	}
	if len(result.Rows) == 0 || len(result.Columns) < 2 {
		return xa.Position{}, ErrOff
	}
	offset, err := strconv.ParseInt(result.Rows[0][1], 10, 64)
	return xa.Position{File: result.Rows[0][0], Offset: offset}, err
}

// List returns the server's files, oldest first, up to its present end.
func List(ctx context.Context, s *session.Session) ([]File, error) {
	end, err := End(ctx, s)
	if err != nil {
		return nil, err
	}
	if filepath.Ext(end.File) == ".ibb" {
		return nil, errors.New("it is in MariaDB's InnoDB format (.ibb), which this release cannot read")
	}
	result, err := s.Query(ctx, "SHOW BINARY LOGS")
	if session.Code(err) == codeNoBinlog {
		return nil, ErrOff
	}
	if err != nil {
		return nil, fmt.Errorf("SHOW BINARY LOGS: %w", err)
	}

	var files []File
	for _, row := range result.Rows {
		if len(row) < 2 || !isPlainFileName(row[0]) {
			return nil, fmt.Errorf("SHOW BINARY LOGS: cannot read the row %q", row)
		}
		name := row[0]
		if name == end.File {
			return append(files, File{Name: end.File, Size: end.Offset, Active: true}), nil
		}
		size, err := strconv.ParseInt(row[1], 10, 64)
		if err != nil {
			return nil, fmt.Errorf("SHOW BINARY LOGS: %w", err)
		}
		files = append(files, File{Name: name, Size: size})
	}
	return nil, fmt.Errorf("SHOW BINARY LOGS lacks the active file, %s", end.File)
}

// isPlainFileName keeps a name that the server gave from leading out of the directory that it is copied to.
func isPlainFileName(name string) bool {
	return filepath.IsLocal(name) && name == filepath.Base(name)
}

// Fetch copies the files from fromFile, or from the oldest if that is "", to the present end into dir, which it creates.
func Fetch(ctx context.Context, config *mysql.Config, fromFile, dir string) error {
	s, err := session.Dial(ctx, config)
	if err != nil {
		return err
	}
	files, err := List(ctx, s)
	s.Close()
	if err != nil {
		return err
	}

	first := slices.IndexFunc(files, func(f File) bool { return fromFile == "" || f.Name == fromFile })
	if first < 0 {
		return fmt.Errorf("the server no longer has the binlog %s", fromFile)
	}

	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, file := range files[first:] {
		if err := Copy(ctx, config, file, dir); err != nil {
			return err
		}
	}
	return nil
}
