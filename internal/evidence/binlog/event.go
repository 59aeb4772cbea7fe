package binlog

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/go-mysql-org/go-mysql/replication"
)

// The layout of the header that every event starts with.
const (
	typeOffset     = 4
	serverIDOffset = 5
	sizeOffset     = 9
	endOffset      = 13
	flagsOffset    = 17
	headerSize     = 19

	checksumSize = 4
)

// maxEventSize is the servers' own limit: the largest packet, and room for headers.
const maxEventSize = 1<<30 + 1<<12

var le = binary.LittleEndian

// event is an event's bytes from its header on. The header is always whole.
type event []byte

func (e event) kind() replication.EventType { return replication.EventType(e[typeOffset]) }
func (e event) size() int64                 { return int64(le.Uint32(e[sizeOffset:])) }
func (e event) has(flag uint16) bool        { return le.Uint16(e[flagsOffset:])&flag != 0 }
func (e event) body() []byte                { return e[headerSize:] }

// Origin says when, and on which server, an event was first logged. Replication keeps both.
type Origin struct {
	// Time is in seconds since 1970. It is 0 if unknown.
	Time     uint32
	ServerID uint32
}

func (e event) origin() Origin {
	return Origin{Time: le.Uint32(e), ServerID: le.Uint32(e[serverIDOffset:])}
}

// end is the offset at which the event says that it ends, modulo 4 GiB. From
// 11.4 on, MariaDB leaves it zero inside a group.
func (e event) end() uint32 { return le.Uint32(e[endOffset:]) }

// startsAt reports whether the header's size and end agree with offset.
func (e event) startsAt(offset int64) bool { return e.end() == uint32(offset+e.size()) }

// intact reports whether a whole event ends in the right checksum.
func (e event) intact() bool {
	n := len(e) - checksumSize
	return n >= headerSize && crc32.ChecksumIEEE(e[:n]) == le.Uint32(e[n:])
}

// predatesChecksums reports whether a format description is from before MySQL 5.6 and MariaDB 5.3.
// Its table of header lengths has an entry for its own type, and only later ones go on after that many bytes.
func (e event) predatesChecksums() bool {
	const tableOffset = 57
	ownEntry := tableOffset + int(replication.FORMAT_DESCRIPTION_EVENT) - 1
	body := e.body()
	return len(body) > ownEntry && int(body[ownEntry]) == len(body) && !e.withoutInUseFlag().intact()
}

// withoutInUseFlag returns a copy of a format description as it reads once the server has closed the file.
func (e event) withoutInUseFlag() event {
	closed := event(bytes.Clone(e))
	closed[flagsOffset] &^= byte(replication.LOG_EVENT_BINLOG_IN_USE_F)
	return closed
}
