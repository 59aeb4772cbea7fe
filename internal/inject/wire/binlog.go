package wire

import (
	"bytes"
	"encoding/binary"
)

// The layout of a binlog dump, as far as it takes to see where a group of events starts.
const (
	// In a packet, before the event.
	statusOK           = 0
	statusSize         = 1
	semisyncMagic      = 0xef
	semisyncHeaderSize = 2

	// In every event's header.
	eventHeaderSize = 19
	eventTypeOffset = 4
	eventSizeOffset = 9

	// In the body of a query event.
	queryEvent         = 2
	queryHeaderSize    = 13
	schemaLengthOffset = 8
	statusLengthOffset = 11

	// In the body of MariaDB's GTID event.
	mariadbGTIDEvent = 162
	gtidFlagsOffset  = 12
	flagStandalone   = 0x01
	flagPreparedXA   = 0x40
)

// startsGroup reports whether a packet of a binlog dump opens an XA prepare group, or with plain an ordinary transaction.
func startsGroup(pk packet, plain bool) bool {
	event := eventIn(pk)
	if len(event) < eventHeaderSize+queryHeaderSize {
		return false
	}
	body := event[eventHeaderSize:]

	switch event[eventTypeOffset] {
	case mariadbGTIDEvent:
		flags := body[gtidFlagsOffset]
		if plain {
			return flags&(flagStandalone|flagPreparedXA) == 0
		}
		return flags&flagPreparedXA != 0
	case queryEvent:
		if plain {
			return bytes.HasPrefix(statementIn(body), []byte("BEGIN"))
		}
		return bytes.HasPrefix(statementIn(body), []byte("XA START"))
	default:
		return false
	}
}

// statementIn returns the SQL of a query event. It follows the status variables, the schema's name and a zero byte.
func statementIn(body []byte) []byte {
	schemaLength := int(body[schemaLengthOffset])
	statusLength := int(binary.LittleEndian.Uint16(body[statusLengthOffset:]))
	start := queryHeaderSize + statusLength + schemaLength + 1
	return body[min(len(body), start):]
}

// eventIn strips the status byte and any semisync header. A timestamp may begin with the semisync magic byte, so the
// event's own size field decides.
func eventIn(pk packet) []byte {
	const afterSemisync = statusSize + semisyncHeaderSize
	switch {
	case hasEventAt(pk, afterSemisync) && pk.head[statusSize] == semisyncMagic:
		return pk.head[afterSemisync:]
	case hasEventAt(pk, statusSize):
		return pk.head[statusSize:]
	default:
		return nil
	}
}

// hasEventAt reports whether an event's header at start would give the size of the rest of the packet.
func hasEventAt(pk packet, start int) bool {
	if len(pk.head) < start+eventHeaderSize || pk.head[0] != statusOK {
		return false
	}
	eventSize := int(binary.LittleEndian.Uint32(pk.head[start+eventSizeOffset:]))
	return eventSize == pk.size-start
}
