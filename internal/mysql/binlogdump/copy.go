package binlogdump

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/go-mysql-org/go-mysql/client"
	"github.com/go-mysql-org/go-mysql/replication"
	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/poll"
)

// syncLimit is how long the end of the active file may stay unsynced, and so unsent.
const syncLimit = 20 * time.Second

// firstEventOffset is the length of the magic number that a binlog file starts with.
var firstEventOffset = int64(len(replication.BinLogFileHeader))

// Copy writes one file into dir, under its own name and readable only by the user.
// The copy has the server's bytes, except that an encrypted file arrives in plain
// and that one which a crash ended has no torn tail and no in-use flag. After an error there is no file.
func Copy(ctx context.Context, config *mysql.Config, file File, dir string) error {
	path := filepath.Join(dir, file.Name)
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}

	c := copier{file: file, out: bufio.NewWriterSize(out, 256<<10)}
	err = c.run(ctx, config)
	closeErr := out.Close()
	if err == nil {
		err = closeErr
	}
	if err != nil {
		removeErr := os.Remove(path)
		return errors.Join(fmt.Errorf("copy %s at offset %d: %w", file.Name, c.offset, err), removeErr)
	}
	return nil
}

// copier follows one file through one or more dumps.
type copier struct {
	file   File
	out    *bufio.Writer
	offset int64 // on the server, after the last event written
}

func (c *copier) run(ctx context.Context, config *mysql.Config) error {
	if _, err := c.out.Write(replication.BinLogFileHeader); err != nil {
		return err
	}
	c.offset = firstEventOffset

	done, err := c.dump(ctx, config)
	if ctx.Err() != nil {
		return context.Cause(ctx) // the dump has seen only a closed connection
	}
	if err != nil {
		return err
	}
	if !done {
		// The server sends the end of its active file only once that is synced.
		dumpAgain := func(ctx context.Context) (bool, error) { return c.dump(ctx, config) }
		if err := poll.For(ctx, "the server to send the end of its active binlog file", syncLimit, dumpAgain); err != nil {
			return err
		}
	}
	return c.out.Flush()
}

// dump reads on from the offset, and reports whether the file is complete.
func (c *copier) dump(ctx context.Context, config *mysql.Config) (done bool, err error) {
	conn, err := connect(ctx, config)
	if err != nil {
		return false, err
	}
	defer func() { _ = conn.Close() }()

	// The library takes no context. Closing the socket ends a read that is under way.
	socket := conn.Conn.Conn
	stopWatching := context.AfterFunc(ctx, func() { _ = socket.Close() })
	defer stopWatching()

	if err := requestDump(conn, c.file.Name, c.offset); err != nil {
		return false, err
	}
	return c.copyEvents(conn)
}

func (c *copier) copyEvents(conn *client.Conn) (done bool, err error) {
	resumed := c.offset > firstEventOffset
	inFile := false // the file's format description has come
	for c.offset < c.file.Size {
		e, err := readEvent(conn)
		if err != nil {
			return c.endedBy(err)
		}

		// An artificial rotation opens each file of a dump, so a second one means that the next file has begun.
		if inFile && e.artificial() && e.kind() == replication.ROTATE_EVENT {
			return true, nil
		}
		if e.artificial() || e.heartbeat() {
			continue
		}

		if e.kind() == replication.FORMAT_DESCRIPTION_EVENT {
			inFile = true
			if c.file.Active {
				e.markInUse() // the server hides this flag from replicas
			}
		}
		if resumed && e.describesFile() {
			continue // an earlier dump has written it
		}
		if err := c.write(e); err != nil {
			return false, err
		}
	}
	return true, nil
}

// endedBy says what it means that a dump ended before the file's size was reached.
func (c *copier) endedBy(cause error) (done bool, err error) {
	switch {
	case errors.Is(cause, errEndOfDump):
		return !c.file.Active, nil
	case !c.file.Active && isTornTail(cause):
		return true, nil // a crash ended the file
	default:
		return false, cause
	}
}

func (c *copier) write(e event) error {
	if _, err := c.out.Write(e); err != nil {
		return err
	}
	// Go by the event's own end where it has one, since a server may leave an event out.
	c.offset = max(c.offset+int64(len(e)), e.end())
	return nil
}
