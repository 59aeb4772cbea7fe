package wire

import (
	"bytes"
	"encoding/binary"
	"sync"
	"sync/atomic"
)

const (
	comQuit         = 0x01
	comStmtPrepare  = 0x16
	comStmtExecute  = 0x17
	comStmtLongData = 0x18
	comStmtClose    = 0x19

	// lastPrepared is the id by which MariaDB's drivers execute a statement before they know its real one.
	lastPrepared = 1<<32 - 1

	clientDeprecateEOF = 1 << 24
	serverMoreResults  = 1 << 3

	statusEOF   = 0xfe
	statusError = 0xff
	// codeProgress marks MariaDB's progress reports, which look like errors.
	codeProgress = 0xffff
)

// A dialogue pairs the commands of a watched connection with their answers. Clients may send several commands ahead.
type dialogue struct {
	watcher      Watcher
	connectionID atomic.Uint32
	opaque       atomic.Bool // the rest is encrypted or compressed

	mu           sync.Mutex
	capabilities uint32    // of the server, and after the handshake of both sides
	waiting      []command // whose answer has not begun
	prepared     map[uint32]string

	// These belong to the goroutine that reads the replies.
	greeted  bool
	current  command // whose answer is being read
	eofsLeft int     // until the end of the current result set; 0 outside one
	// continues is set if a next packet with the sequence number 1 belongs to the same answer, as the number has wrapped.
	continues bool
}

type command struct {
	code byte
	sql  string // of a statement that is being prepared
}

func (c command) runsSQL() bool { return c.code == comQuery || c.code == comStmtExecute }

// handshake takes the client's capabilities.
func (d *dialogue) handshake(capabilities uint32) {
	d.mu.Lock()
	d.capabilities &= capabilities
	d.mu.Unlock()

	switch {
	case capabilities&clientTLS != 0:
		d.opaque.Store(true)
		d.watcher.Unreadable("it uses TLS")
	case capabilities&(clientCompress|clientZstd) != 0:
		d.opaque.Store(true)
		d.watcher.Unreadable("it uses compression")
	}
}

// request takes a command before it is passed on.
func (d *dialogue) request(code byte, argument []byte, size int) {
	sent := command{code: code}
	var sql string
	switch code {
	case comQuit, comStmtLongData:
		return // these get no answer
	case comStmtClose:
		d.forget(statementID(argument))
		return
	case comStmtPrepare:
		sent.sql = string(argument)
		d.remember(lastPrepared, sent.sql)
	case comStmtExecute:
		sql = d.recall(statementID(argument))
	case comQuery:
		sql = string(argument)
		if len(sql) > 0 && sql[0] < '\t' {
			d.watcher.Unreadable("it sends query attributes")
		}
	}
	if size > maxHead {
		d.watcher.Unreadable("it sent a request of more than 64 KiB")
	}

	if sent.runsSQL() {
		d.watcher.Request(sql)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiting = append(d.waiting, sent)
}

func statementID(argument []byte) uint32 {
	if len(argument) < 4 {
		return 0
	}
	return binary.LittleEndian.Uint32(argument)
}

func (d *dialogue) remember(id uint32, sql string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.prepared == nil {
		d.prepared = map[uint32]string{}
	}
	d.prepared[id] = sql
}

func (d *dialogue) recall(id uint32) string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.prepared[id]
}

func (d *dialogue) forget(id uint32) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.prepared, id)
}

// reply takes a packet of the server before it is passed on. Each answer begins with the sequence number 1,
// so those that carry no result need not be understood.
func (d *dialogue) reply(pk packet) {
	if len(pk.head) == 0 || d.opaque.Load() {
		return
	}
	if !d.greeted {
		d.greeted = true
		d.readGreeting(pk.head)
		return
	}

	if pk.sequence == 1 && !d.continues {
		d.beginAnswer(pk)
	}
	if d.current.runsSQL() {
		d.readResult(pk)
		d.continues = pk.sequence == 0 && d.current.runsSQL()
	} else {
		d.continues = pk.sequence == 0 && pk.head[0] != statusEOF && pk.head[0] != statusError
	}
}

// readGreeting skips the version, and takes the connection's id and the two halves of the server's capabilities.
func (d *dialogue) readGreeting(greeting []byte) {
	const lowHalf, highHalf = 13, 18
	_, rest, _ := bytes.Cut(greeting, []byte{0})
	if len(rest) < highHalf+2 {
		return
	}
	d.connectionID.Store(binary.LittleEndian.Uint32(rest))
	d.mu.Lock()
	defer d.mu.Unlock()
	d.capabilities = uint32(binary.LittleEndian.Uint16(rest[lowHalf:])) | uint32(binary.LittleEndian.Uint16(rest[highHalf:]))<<16
}

func (d *dialogue) beginAnswer(first packet) {
	if d.current.runsSQL() {
		d.deliver(Answer{}) // the last answer had no end that readResult knows, as when it opens a cursor
	}
	d.current = command{}
	d.mu.Lock()
	if len(d.waiting) > 0 {
		d.current = d.waiting[0]
		d.waiting = d.waiting[1:]
	}
	d.mu.Unlock()

	if d.current.code == comStmtPrepare && first.head[0] == statusOK {
		d.remember(statementID(first.head[1:]), d.current.sql)
	}
}

// readResult reads a packet of the answer to SQL, which is an OK, an error or a result set for each statement.
func (d *dialogue) readResult(pk packet) {
	status := pk.head[0]
	inResultSet := d.eofsLeft > 0
	switch {
	case status == statusError:
		answer := parseError(pk.head)
		if answer.Code != codeProgress {
			d.deliver(answer)
		}
	case !inResultSet && status == statusOK:
		d.deliver(parseOK(pk.head))
	case !inResultSet:
		d.eofsLeft = d.eofsPerResultSet()
	case status == statusEOF && pk.size < maxPayload:
		d.eofsLeft--
		if d.eofsLeft == 0 {
			d.deliver(Answer{More: d.moreFollows(pk.head)})
		}
	}
}

// eofsPerResultSet is 2 in the older form of the protocol, which has an EOF after the columns as well as after the rows.
func (d *dialogue) eofsPerResultSet() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.capabilities&clientDeprecateEOF != 0 {
		return 1
	}
	return 2
}

// moreFollows reads the packet that ends a result set. In the newer form it is laid out like an OK.
func (d *dialogue) moreFollows(eof []byte) bool {
	const flagsOffset = 3
	if d.eofsPerResultSet() == 1 {
		return parseOK(eof).More
	}
	return len(eof) > flagsOffset && eof[flagsOffset]&serverMoreResults != 0
}

func (d *dialogue) deliver(answer Answer) {
	d.eofsLeft = 0
	if !answer.More {
		d.current = command{}
	}
	d.watcher.Reply(answer)
}

// parseOK reads the count of changed rows, skips the last insert id, and reads the flags.
func parseOK(payload []byte) Answer {
	rows := payload[1:]
	flags := skipInteger(skipInteger(rows))
	return Answer{
		Wrote: len(rows) > 0 && rows[0] != 0,
		More:  len(flags) > 0 && flags[0]&serverMoreResults != 0,
	}
}

// skipInteger returns what follows a length-encoded integer.
func skipInteger(data []byte) []byte {
	if len(data) == 0 {
		return nil
	}
	size := 1
	switch data[0] {
	case 0xfc:
		size = 3
	case 0xfd:
		size = 4
	case 0xfe:
		size = 9
	}
	return data[min(size, len(data)):]
}

// parseError reads the number, skips "#" and the SQL state, and reads the message.
func parseError(payload []byte) Answer {
	const messageOffset = 9
	if len(payload) < 3 {
		return Answer{Code: -1}
	}
	return Answer{
		Code:    int(binary.LittleEndian.Uint16(payload[1:])),
		Message: string(payload[min(messageOffset, len(payload)):]),
	}
}
