package binlog_test

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/xa"
)

var le = binary.LittleEndian

// event is made up, for what no sound server writes.
type event struct {
	kind byte
	body []byte
}

// build returns a file of events behind the format description of a closed MySQL 5.7 binlog.
func build(tb testing.TB, events ...event) []byte {
	tb.Helper()
	file := load(tb, "testdata/mysql-5.7/bin.000001")
	file = file[:boundaries(file)[1]]
	for _, e := range events {
		start, size := len(file), 19+len(e.body)+4
		file = append(file, 0, 0, 0, 0, e.kind, 1, 0, 0, 0)
		file = le.AppendUint32(le.AppendUint32(file, uint32(size)), uint32(start+size))
		file = append(append(file, 0, 0), e.body...)
		file = le.AppendUint32(file, crc32.ChecksumIEEE(file[start:]))
	}
	return file
}

// boundaries returns where each event of a sound file starts, and where the file ends.
func boundaries(file []byte) []int {
	offsets := []int{4}
	for at := 4; at < len(file); {
		at += int(le.Uint32(file[at+9:]))
		offsets = append(offsets, at)
	}
	return offsets
}

func query(sql string) event { return event{2, append(make([]byte, 14), sql...)} }

func statement(verb xa.Verb, gtrid string) event { return query(verb.SQL(xa.NewXID(gtrid))) }

func prepare(gtrid string) event {
	return event{38, append([]byte{0, 1, 0, 0, 0, byte(len(gtrid)), 0, 0, 0, 0, 0, 0, 0}, gtrid...)}
}

var (
	anonymous = event{34, make([]byte, 42)}
	begin     = query("BEGIN")
	xid       = event{16, make([]byte, 8)}
	// tableMap describes d.t, with one TINYINT.
	tableMap = event{19, []byte("\x01\x00\x00\x00\x00\x00\x00\x00\x01d\x00\x01t\x00\x01\x01\x00\x00")}
	insert   = rows("\x01\x01\x00\x07")
)

// rows is an insert into d.t, from its column count on.
func rows(rest string) event {
	return event{30, []byte("\x01\x00\x00\x00\x00\x00\x01\x00\x02\x00" + rest)}
}

func TestGrammar(t *testing.T) {
	startA, endA := statement(xa.Start, "a"), statement(xa.End, "a")
	for _, c := range []struct {
		name   string
		events []event
		want   string
	}{
		{"a sound branch", []event{startA, tableMap, insert, endA, prepare("a"), statement(xa.Commit, "a")}, `
@0 gtid=:0 prepare a
    d.t [] -> ["7"]
@5 gtid=:0 commit a`},
		{"one phase as a statement", []event{startA, endA, statement(xa.OnePhase, "a")}, `
@0 gtid=:0 one-phase a`},
		{"rolled back unprepared", []event{startA, query("DELETE FROM m"), endA, statement(xa.Rollback, "a")}, `
@0 gtid=:0
    "DELETE FROM m"`},
		{"an incident", []event{anonymous, {26, []byte{1, 0, 0}}, anonymous, begin, xid}, `
@0 gtid=:0
@2 gtid=:0 local-commit`},
		{"an event larger than the window", []event{begin, {29, make([]byte, 1<<20)}, xid}, `
@0 gtid=:0 local-commit`},
		{"XA START ends in COMMIT", []event{anonymous, startA, query("COMMIT")}, `
@0 gtid=:0 local-commit
flaw @0 xid=a unread=false: the group opens with XA START and ends in a plain COMMIT`},
		{"interrupted by a GTID", []event{anonymous, startA, anonymous, begin, xid}, `
@2 gtid=:0 local-commit
flaw @0 xid=a unread=false: the group has not ended when another group starts at offset 245`},
		{"interrupted by BEGIN", []event{begin, begin, xid}, `
@1 gtid=:0 local-commit
flaw @0 xid= unread=false: the group has not ended when another group starts at offset 165`},
		{"interrupted by a stop", []event{begin, {3, nil}}, `
flaw @0 xid= unread=false: the group has not ended when the server closed the file at offset 165`},
		{"XA END names another", []event{startA, statement(xa.End, "b"), prepare("b")}, `
@0 gtid=:0 prepare a
flaw @1 xid=a unread=false: XA END names b, but XA START named a`},
		{"XA PREPARE names another", []event{startA, endA, prepare("b")}, `
@0 gtid=:0 prepare a
flaw @2 xid=a unread=false: XA PREPARE names b, but XA START named a`},
		{"no XA START", []event{begin, endA, prepare("a")}, `
@0 gtid=:0 prepare a
flaw @1 xid=a unread=false: XA END names a in a group that has no XA START`},
		{"rows outside a group", []event{tableMap, insert, xid, query("DROP TABLE t")}, `
@3 gtid=:0
    "DROP TABLE t"
flaw @0 xid= unread=false: a row event lies outside any group`},
		{"no table map", []event{startA, insert, endA, prepare("a"), statement(xa.Commit, "a")}, `
@4 gtid=:0 commit a
flaw @1 xid=a unread=true: an event of type 30 cannot be decoded: table 1 has no table map`},
		{"rows without columns", []event{begin, tableMap, rows("\x01\x00\x00\x07"), xid}, `
flaw @2 xid= unread=true: an event of type 30 cannot be decoded: its rows do not fit the table map`},
		{"compressed data of a false size", []event{{165, append(make([]byte, 14), "\x84\x3f\xff\xff\xff\x78\x9c\x03\x00"...)}}, `
flaw @0 xid= unread=true: an event of type 165 cannot be decoded: its compressed data does not have the stated size 1073741823`},
	} {
		t.Run(c.name, func(t *testing.T) {
			file := build(t, c.events...)
			log := scanBytes(t, file)
			// Positions are compared as the index of their event.
			index := func(p *xa.Position) {
				*p = xa.Position{Offset: int64(slices.Index(boundaries(file), int(p.Offset)) - 1)}
			}
			for i := range log.Groups {
				index(&log.Groups[i].At)
			}
			for i := range log.Flaws {
				index(&log.Flaws[i].At)
			}
			got := strings.NewReplacer("\n:", "\n@", "flaw :", "flaw @").Replace(render(log))
			if diff := cmp.Diff("file bin previous=none torn=false"+c.want+"\n", got); diff != "" {
				t.Error(diff)
			}
		})
	}
}
