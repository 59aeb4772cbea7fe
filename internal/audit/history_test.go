package audit_test

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"slices"
	"testing"

	"github.com/xachaos/xachaos/xa"
)

// entry is a group in a made-up binlog, or a crash if it has no verb.
type entry struct {
	verb xa.Verb
	xid  xa.XID
	// late is how many seconds after the others it was logged.
	late uint32
}

var crash = entry{}

// history is a made-up server. Its binlog is built from the events of a real MySQL 9.
type history struct {
	id      uint32
	author  uint32 // the id of the server that first logged its groups, if that is another
	entries []entry
	holds   []xa.XID
}

func (h *history) log(verb xa.Verb, xid xa.XID) {
	h.entries = append(h.entries, entry{verb: verb, xid: xid})
}

// historyTime is when the groups of a history were logged.
const historyTime = 1_700_000_000

// save writes the server's folder.
func (h *history) save(tb testing.TB, dir string) {
	tb.Helper()
	recovered := ""
	for _, xid := range h.holds {
		recovered += fmt.Sprintf("%d\t%d\t%d\t0x%x\n", xid.FormatID, len(xid.Gtrid), len(xid.Bqual), xid.Gtrid+xid.Bqual)
	}
	write(tb, filepath.Join(dir, "xa-recover.txt"), []byte(recovered))

	head, groups := templates(tb)
	head = openedBy(head, h.id)
	uuid := slices.Clone(groups[xa.Prepare][0][19+1:][:16])
	binary.LittleEndian.PutUint32(uuid, cmp.Or(h.author, h.id))
	var w binlogWriter
	rest := h.entries
	for number := 1; ; number++ {
		var content bytes.Buffer
		w.out, w.offset = bufio.NewWriter(&content), len(head)
		w.previousGTIDs(uuid)
		end := slices.Index(rest, crash)
		inFile := rest
		if end >= 0 {
			inFile = rest[:end]
		}
		for _, e := range inFile {
			h.writeGroup(&w, groups[e.verb], e)
		}
		must(tb, w.out.Flush())
		write(tb, filepath.Join(dir, fmt.Sprintf("binlog.%06d", number)), slices.Concat(head, content.Bytes()))
		if end < 0 {
			return
		}
		rest = rest[end+1:]
	}
}

// previousGTIDs lists the groups that have been written so far.
func (w *binlogWriter) previousGTIDs(uuid []byte) {
	const previousGTIDs = 35
	e := make([]byte, 19)
	e[4] = previousGTIDs
	e = binary.LittleEndian.AppendUint64(e, min(w.sequence, 1))
	if w.sequence > 0 {
		e = append(e, uuid...)
		for _, number := range []uint64{1, 1, w.sequence + 1} { // one range, and its bounds
			e = binary.LittleEndian.AppendUint64(e, number)
		}
	}
	w.event(append(e, "...."...))
}

// openedBy returns a file's magic number and format description as another server would have written them.
func openedBy(head []byte, id uint32) []byte {
	const serverID, flags = 5, 17
	head = slices.Clone(head)
	format := head[4 : 4+binary.LittleEndian.Uint32(head[4+9:])]
	binary.LittleEndian.PutUint32(format, historyTime-100)
	binary.LittleEndian.PutUint32(format[serverID:], id)
	format[flags] &^= 1 // the checksum is that of a closed file
	binary.LittleEndian.PutUint32(format[len(format)-4:], crc32.ChecksumIEEE(format[:len(format)-4]))
	format[flags] |= 1
	return head[:4+len(format)]
}

func (h *history) writeGroup(w *binlogWriter, events [][]byte, logged entry) {
	const query, gtid, prepare = 2, 33, 38
	author := cmp.Or(h.author, h.id)
	xid := logged.xid
	for _, template := range events {
		e := slices.Clone(template)
		binary.LittleEndian.PutUint32(e, historyTime+logged.late)
		binary.LittleEndian.PutUint32(e[5:], author)
		switch e[4] {
		case gtid:
			w.sequence++
			binary.LittleEndian.PutUint32(e[19+1:], author) // the start of the server's UUID
			binary.LittleEndian.PutUint64(e[19+17:], w.sequence)
		case query:
			e = append(e[:bytes.Index(e, []byte(" X'"))+1], xid.SQL()+"...."...)
		case prepare:
			e = e[:19+1]
			for _, number := range []int{int(xid.FormatID), len(xid.Gtrid), len(xid.Bqual)} {
				e = binary.LittleEndian.AppendUint32(e, uint32(number))
			}
			e = append(e, xid.Gtrid+xid.Bqual+"...."...)
		}
		w.event(e)
	}
}

func flinkXID(checkpoint uint64, subtask uint32) xa.XID {
	gtrid := binary.BigEndian.AppendUint32([]byte("0123456789abcdef"), subtask)
	bqual := binary.BigEndian.AppendUint64([]byte{0, 0, 0, 2}, checkpoint)
	return xa.XID{Gtrid: string(gtrid), Bqual: string(bqual), FormatID: 202}
}
