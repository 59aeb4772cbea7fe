package binlogdump

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-mysql-org/go-mysql/client"
	protocol "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"
	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/poll"
)

const (
	silenceLimit = time.Minute
	// syncLimit is how long the end of the active file may stay unsynced, and so unsent.
	syncLimit = 20 * time.Second

	typeOffset  = 4
	endOffset   = 13
	flagsOffset = replication.EventHeaderSize - 2
)

var le = binary.LittleEndian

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
	if err := cmp.Or(c.run(ctx, config), c.out.Flush(), out.Close()); err != nil {
		return errors.Join(fmt.Errorf("copy %s at offset %d: %w", file.Name, c.offset, err), os.Remove(path))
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
	c.offset = int64(len(replication.BinLogFileHeader))
	if done, err := c.dump(ctx, config); done || err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	return poll.Until(ctx, syncLimit, func(ctx context.Context) (bool, error) { return c.dump(ctx, config) })
}

// dump reads on from the offset, and reports whether the file is complete.
func (c *copier) dump(ctx context.Context, config *mysql.Config) (done bool, err error) {
	conn, err := connect(ctx, config)
	if err != nil {
		return false, err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Conn.Conn.Close() })()
	if err := c.request(conn); err != nil {
		return false, err
	}
	resumed, described := c.offset > int64(len(replication.BinLogFileHeader)), false
	for c.offset < c.file.Size {
		packet, err := conn.ReadPacket()
		switch {
		case err != nil:
			return false, err
		case len(packet) > 0 && packet[0] == protocol.ERR_HEADER:
			err := conn.HandleErrorPacket(packet)
			if !c.file.Active && strings.Contains(err.Error(), "truncated in the middle of event") {
				return true, nil
			}
			return false, err
		case len(packet) > 0 && packet[0] == protocol.EOF_HEADER:
			return !c.file.Active, nil
		case len(packet) <= replication.EventHeaderSize:
			return false, errors.New("the server sent a packet that is too short for an event")
		}
		event := packet[1:]
		kind, flags := replication.EventType(event[typeOffset]), le.Uint16(event[flagsOffset:])
		switch {
		case kind == replication.ROTATE_EVENT && flags&replication.LOG_EVENT_ARTIFICIAL_F != 0 && described:
			return true, nil // the server has gone on to the next file
		case flags&replication.LOG_EVENT_ARTIFICIAL_F != 0, kind == replication.HEARTBEAT_EVENT, kind == replication.HEARTBEAT_LOG_EVENT_V2:
			continue
		case kind == replication.FORMAT_DESCRIPTION_EVENT:
			if described = true; resumed {
				continue
			}
			if c.file.Active { // the server hides this flag from replicas
				event[flagsOffset] |= byte(replication.LOG_EVENT_BINLOG_IN_USE_F)
			}
		case kind == replication.MARIADB_START_ENCRYPTION_EVENT && resumed:
			continue
		}
		if _, err := c.out.Write(event); err != nil {
			return false, err
		}
		c.advance(event)
	}
	return true, nil
}

// advance goes by the event's own end where it has one, since a server may leave an event out.
func (c *copier) advance(event []byte) {
	c.offset += int64(len(event))
	if end := int64(le.Uint32(event[endOffset:])); end > c.offset {
		c.offset = end
	}
}

// request asks as server 0, which no replica can be: a dump ends any other that has the same id.
func (c *copier) request(conn *client.Conn) error {
	if c.offset > math.MaxUint32 {
		return errors.New("the protocol cannot resume past 4 GiB")
	}
	const announce = "SET @master_binlog_checksum = @@global.binlog_checksum, @source_binlog_checksum = @@global.binlog_checksum, " +
		"@mariadb_slave_capability = 4"
	if _, err := conn.Execute(announce); err != nil {
		return err
	}
	flags := replication.BINLOG_DUMP_NON_BLOCK
	if strings.Contains(conn.GetServerVersion(), "MariaDB") {
		flags |= replication.BINLOG_SEND_ANNOTATE_ROWS_EVENT
	}
	packet := append(make([]byte, 4), protocol.COM_BINLOG_DUMP) // after room for the packet's header
	packet = le.AppendUint32(le.AppendUint16(le.AppendUint32(packet, uint32(c.offset)), flags), 0)
	conn.ResetSequence()
	return conn.WritePacket(append(packet, c.file.Name...))
}

func connect(ctx context.Context, config *mysql.Config) (*client.Conn, error) {
	dial := func(secure bool) (*client.Conn, error) {
		dialer := net.Dialer{Timeout: config.Timeout}
		return client.ConnectWithDialer(ctx, config.Net, config.Addr, config.User, config.Passwd, "", dialer.DialContext, func(conn *client.Conn) error {
			conn.ReadTimeout, conn.WriteTimeout = silenceLimit, silenceLimit
			if secure {
				conn.SetTLSConfig(config.TLS)
			}
			return nil
		})
	}
	conn, err := dial(config.TLS != nil)
	if err != nil && config.AllowFallbackToPlaintext && strings.Contains(err.Error(), "does not support TLS") {
		return dial(false)
	}
	return conn, err
}
