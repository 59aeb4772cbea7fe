package binlogdump

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"math"
	"net"
	"strings"
	"time"

	"github.com/go-mysql-org/go-mysql/client"
	protocol "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"
	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
)

// silenceLimit is how long a read or a write may take.
const silenceLimit = time.Minute

func connect(ctx context.Context, config *mysql.Config) (*client.Conn, error) {
	conn, err := dial(ctx, config, config.TLS)
	// Where TLS is only preferred, the server may lack it, or have none in common with us.
	_, serverAnswered := errors.AsType[*protocol.MyError](err)
	if err != nil && !serverAnswered && config.TLS != nil && config.AllowFallbackToPlaintext && ctx.Err() == nil {
		return dial(ctx, config, nil)
	}
	return conn, err
}

// dial connects in plain text if tlsConfig is nil.
func dial(ctx context.Context, config *mysql.Config, tlsConfig *tls.Config) (*client.Conn, error) {
	configure := func(conn *client.Conn) error {
		conn.ReadTimeout = silenceLimit
		conn.WriteTimeout = silenceLimit
		if tlsConfig != nil {
			conn.SetTLSConfig(tlsConfig)
		}
		return nil
	}
	dialer := net.Dialer{Timeout: config.Timeout}
	return client.ConnectWithDialer(ctx, config.Net, config.Addr, config.User, config.Passwd, "", dialer.DialContext, configure)
}

// announceCapabilities makes the server send its events as they are, with their checksums and MariaDB's own types.
const announceCapabilities = "SET @master_binlog_checksum = @@global.binlog_checksum, " +
	"@source_binlog_checksum = @@global.binlog_checksum, " +
	"@mariadb_slave_capability = 4"

// requestDump asks for the events from an offset of a file, up to the present end of the binlog.
func requestDump(conn *client.Conn, file string, offset int64) error {
	if offset > math.MaxUint32 {
		return errors.New("the protocol cannot resume past 4 GiB")
	}
	if _, err := conn.Execute(announceCapabilities); err != nil {
		return err
	}

	flags := replication.BINLOG_DUMP_NON_BLOCK
	if dialect.ParseVersion(conn.GetServerVersion()).Product == dialect.MariaDB {
		flags |= replication.BINLOG_SEND_ANNOTATE_ROWS_EVENT
	}

	// A dump ends any other that has the same server id, and no replica can have 0.
	const serverID = 0
	const packetHeaderSize = 4
	packet := make([]byte, packetHeaderSize) // WritePacket fills it in
	packet = append(packet, protocol.COM_BINLOG_DUMP)
	packet = binary.LittleEndian.AppendUint32(packet, uint32(offset))
	packet = binary.LittleEndian.AppendUint16(packet, flags)
	packet = binary.LittleEndian.AppendUint32(packet, serverID)
	packet = append(packet, file...)

	conn.ResetSequence()
	return conn.WritePacket(packet)
}

// The ways in which a dump ends before the file has.
var (
	errEndOfDump = errors.New("the server has sent all that it has")
	errTooShort  = errors.New("the server sent a packet that is too short for an event")
)

func readEvent(conn *client.Conn) (event, error) {
	packet, err := conn.ReadPacket()
	switch {
	case err != nil:
		return nil, err
	case len(packet) == 0:
		return nil, errTooShort
	case packet[0] == protocol.ERR_HEADER:
		return nil, conn.HandleErrorPacket(packet)
	case packet[0] == protocol.EOF_HEADER:
		return nil, errEndOfDump
	case len(packet) <= replication.EventHeaderSize:
		return nil, errTooShort
	default:
		return packet[1:], nil // after the OK byte
	}
}

// isTornTail reports whether the server has met half an event at the end of a file.
// All errors of a dump have the number 1236, so only the text tells.
func isTornTail(err error) bool {
	return strings.Contains(err.Error(), "truncated in the middle of event")
}

// event is the bytes of a binlog event, with at least a whole header.
type event []byte

// The fields of an event's header.
const (
	typeOffset  = 4
	endOffset   = 13
	flagsOffset = 17
)

func (e event) kind() replication.EventType { return replication.EventType(e[typeOffset]) }

// end is the offset after the event in the server's file, or 0.
func (e event) end() int64 { return int64(binary.LittleEndian.Uint32(e[endOffset:])) }

// artificial reports whether the server made the event up for the dump.
func (e event) artificial() bool {
	return binary.LittleEndian.Uint16(e[flagsOffset:])&replication.LOG_EVENT_ARTIFICIAL_F != 0
}

func (e event) heartbeat() bool {
	return e.kind() == replication.HEARTBEAT_EVENT || e.kind() == replication.HEARTBEAT_LOG_EVENT_V2
}

// describesFile reports whether the server sends the event at the start of every dump, wherever that starts.
func (e event) describesFile() bool {
	return e.kind() == replication.FORMAT_DESCRIPTION_EVENT || e.kind() == replication.MARIADB_START_ENCRYPTION_EVENT
}

func (e event) markInUse() { e[flagsOffset] |= byte(replication.LOG_EVENT_BINLOG_IN_USE_F) }
