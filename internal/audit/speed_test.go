package audit_test

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// synthesize writes one server's folder. Its binlog repeats a real MySQL 9 transfer under new XIDs, GTIDs and
// checksums, with 16 in flight, in files of up to 1 GiB. end gives each branch's completion, or "" for none.
func synthesize(tb testing.TB, dir string, size int, end func(branch int) xa.Verb) (branches int) {
	tb.Helper()
	const inFlight, fileSize = 16, 1 << 30
	head, groups := templates(tb)
	write(tb, filepath.Join(dir, "xa-recover.txt"), nil)
	w := binlogWriter{}
	for number := 1; size > 0; number++ {
		file, err := os.Create(filepath.Join(dir, fmt.Sprintf("binlog.%06d", number)))
		must(tb, err)
		w.out, w.offset = bufio.NewWriterSize(file, 1<<20), len(head)
		_, _ = w.out.Write(head) // Flush reports any failure
		for ; w.offset < min(size, fileSize); branches += inFlight {
			for i := range inFlight {
				w.group(groups[xa.Prepare], branches+i)
			}
			for i := range inFlight {
				w.group(groups[end(branches+i)], branches+i)
			}
		}
		size -= w.offset
		if size > 0 {
			const rotate = 4
			e := append(make([]byte, 19+8), fmt.Sprintf("binlog.%06d....", number+1)...)
			e[4], e[19] = rotate, 4
			w.event(e)
			head = rotated(head)
		}
		must(tb, w.out.Flush())
		must(tb, file.Close())
	}
	return branches
}

// rotated returns a file's start without the mark of a server's startup.
func rotated(head []byte) []byte {
	const flags, created = 17, 19 + 2 + 50
	head = slices.Clone(head)
	format := head[4 : 4+binary.LittleEndian.Uint32(head[4+9:])]
	clear(format[created : created+4])
	format[flags] &^= 1 // the checksum is that of a closed file
	binary.LittleEndian.PutUint32(format[len(format)-4:], crc32.ChecksumIEEE(format[:len(format)-4]))
	format[flags] |= 1
	return head
}

// templates returns a file's start, and the events of each half of a branch.
func templates(tb testing.TB) (head []byte, groups map[xa.Verb][][]byte) {
	tb.Helper()
	data := load(tb, "testdata/mysql-9/db1/binlog.000001")
	log, err := binlog.Read([]string{"testdata/mysql-9/db1/binlog.000001"}, binlog.Options{})
	must(tb, err)
	groups = map[xa.Verb][][]byte{}
	for i, g := range log.Groups {
		if g.XID != done && (g.XID != undone || g.Verb != xa.Rollback) {
			continue
		}
		for rest := data[g.At.Offset:log.Groups[i+1].At.Offset]; len(rest) > 0; {
			size := binary.LittleEndian.Uint32(rest[9:])
			groups[g.Verb] = append(groups[g.Verb], rest[:size])
			rest = rest[size:]
		}
	}
	return data[:log.Groups[0].At.Offset], groups
}

type binlogWriter struct {
	out      *bufio.Writer
	offset   int
	sequence uint64
	scratch  []byte
}

func (w *binlogWriter) group(events [][]byte, branch int) {
	const query, gtid, prepare = 2, 33, 38
	gtrid := fmt.Appendf(nil, "order-%014d", branch)
	for _, template := range events {
		e := w.scratch[:0]
		e = append(e, template...)
		switch e[4] {
		case gtid:
			w.sequence++
			binary.LittleEndian.PutUint64(e[19+17:], w.sequence)
		case query:
			e = hex.AppendEncode(e[:bytes.Index(e, []byte(" X'"))+3], gtrid)
			e = append(e, "',X'',1...."...)
		case prepare:
			e[19+5] = byte(len(gtrid))
			e = append(e[:19+13], gtrid...)
			e = append(e, "...."...)
		}
		w.event(e)
		w.scratch = e
	}
}

// event sets the size, the end and the checksum.
func (w *binlogWriter) event(e []byte) {
	w.offset += len(e)
	binary.LittleEndian.PutUint32(e[9:], uint32(len(e)))
	binary.LittleEndian.PutUint32(e[13:], uint32(w.offset))
	binary.LittleEndian.PutUint32(e[len(e)-4:], crc32.ChecksumIEEE(e[:len(e)-4]))
	_, _ = w.out.Write(e) // Flush reports any failure
}

func everyTenthRollsBack(branch int) xa.Verb {
	if branch%10 == 0 {
		return xa.Rollback
	}
	return xa.Commit
}

func TestOneSplitAmongManyIsFound(t *testing.T) {
	dir := t.TempDir()
	synthesize(t, filepath.Join(dir, "db1"), 20<<20, everyTenthRollsBack)
	synthesize(t, filepath.Join(dir, "db2"), 20<<20, func(branch int) xa.Verb {
		if branch == 7777 {
			return xa.Rollback
		}
		return everyTenthRollsBack(branch)
	})
	evidence := read(t, dir)
	if got := causes(evidence.Judge()); !slices.Equal(got, []string{"atomicity-broken db2 order-00000000007777"}) {
		t.Errorf("got %v", got)
	}
	if kept := evidence.Nodes[0].Binlog; kept.Branches < 10_000 || len(kept.Groups) > 10 {
		t.Errorf("%d groups are kept of %d branches", len(kept.Groups), kept.Branches)
	}
}

func TestASecondCompletionIsFoundWhereTheStartIsPurged(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "db1")
	head, groups := templates(t)
	var content bytes.Buffer
	w := binlogWriter{out: bufio.NewWriter(&content), offset: len(head)}
	w.group(groups[xa.Commit], 1)
	w.group(groups[xa.Commit], 2)
	w.group(groups[xa.Commit], 2)
	must(t, w.out.Flush())
	for file, want := range map[string]int{"binlog.000007": 1, "binlog.000001": 2} {
		must(t, os.RemoveAll(dir))
		write(t, filepath.Join(dir, file), slices.Concat(head, content.Bytes()))
		if got := causes(read(t, dir).Judge()); len(got) != want || got[want-1] != "binlog-malformed db1 order-00000000000002" {
			t.Errorf("%s: got %v", file, got)
		}
	}
}

const folderEnv = "XACHAOS_TEST_AUDIT"

// TestMain lets the benchmark audit in a process of its own, whose peak memory is the audit's alone.
func TestMain(m *testing.M) {
	dir := os.Getenv(folderEnv)
	if dir == "" {
		os.Exit(m.Run())
	}
	evidence, err := audit.Read(context.Background(), dir, audit.Options{})
	if err != nil || len(evidence.Judge().Findings) > 1 {
		fmt.Fprintln(os.Stderr, "the audit failed, or found more than the one lost branch:", err)
		os.Exit(1)
	}
	status, _ := os.ReadFile("/proc/self/status") // the benchmark says if it is missing
	fmt.Print(string(status))
}

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// cost is what some processes took.
type cost struct{ wall, cpu, peakMB float64 }

func cpuOf(commands ...*exec.Cmd) (seconds float64) {
	for _, cmd := range commands {
		seconds += (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
	}
	return seconds
}

func auditCost(b *testing.B, dir string) cost {
	b.Helper()
	cmd := exec.CommandContext(b.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), folderEnv+"="+dir)
	began := time.Now()
	peak := peakLine.FindSubmatch(output(b, cmd))
	if peak == nil {
		b.Fatal("this benchmark needs /proc")
	}
	kB, err := strconv.ParseFloat(string(peak[1]), 64)
	must(b, err)
	return cost{time.Since(began).Seconds(), cpuOf(cmd), kB * 1024 / 1e6}
}

// medianCost is that of five audits. One is so short that a cold page cache would decide it.
func medianCost(b *testing.B, dir string) cost {
	b.Helper()
	costs := make([]cost, 5)
	for i := range costs {
		costs[i] = auditCost(b, dir)
	}
	slices.SortFunc(costs, func(x, y cost) int { return cmp.Compare(x.cpu, y.cpu) })
	return costs[len(costs)/2]
}

func grepCost(b *testing.B, file string, branches int) cost {
	b.Helper()
	printer, grep := tool(b, "mysqlbinlog", "--no-defaults", "-vvv", file), exec.CommandContext(b.Context(), "grep", "-a", "-c", "^XA PREPARE")
	var err error
	grep.Stdin, err = printer.StdoutPipe()
	must(b, err)
	began := time.Now()
	must(b, printer.Start())
	count := strings.TrimSpace(string(output(b, grep)))
	must(b, printer.Wait())
	if count != strconv.Itoa(branches) {
		b.Fatalf("mysqlbinlog shows %s of %d prepares", count, branches)
	}
	return cost{wall: time.Since(began).Seconds(), cpu: cpuOf(printer, grep)}
}

// BenchmarkAudit holds an audit of 200 MB against mysqlbinlog -vvv | grep, and against an audit of
// 2 GB. It also measures a decision on an open branch that no XA RECOVER lists, which takes a second pass,
// and the worst case: that branch is lost and must be replayed, so all that follows it is searched for later writes.
//
//	go test ./internal/audit -run '^$' -bench Audit -benchtime 1x
func BenchmarkAudit(b *testing.B) {
	end := func(branch int) xa.Verb {
		if branch == 1 {
			return ""
		}
		return everyTenthRollsBack(branch)
	}
	small, large := b.TempDir(), b.TempDir()
	branches := synthesize(b, filepath.Join(small, "db1"), 200e6, end)
	synthesize(b, filepath.Join(large, "db1"), 2000e6, end)
	for b.Loop() {
		ours, theirs, tenfold := medianCost(b, small), grepCost(b, filepath.Join(small, "db1", "binlog.000001"), branches), auditCost(b, large)
		log := filepath.Join(small, "xa.log")
		write(b, log, []byte(`{"gtrid": "order-00000000000001", "decision": "commit"}`))
		worst := medianCost(b, small)
		observed := filepath.Join(small, "db1", "observed.json")
		write(b, observed, []byte(`{"format": 1, "watch": {"from": {"file": "binlog.000001", "offset": 200000000}, "prompt": true}}`))
		replay := medianCost(b, small)
		must(b, os.Remove(observed))
		must(b, os.Remove(log))
		for unit, value := range map[string]float64{
			"ns/op": 0, "branches/200MB": float64(branches), "s/200MB": ours.wall, "s/2GB": tenfold.wall, "s/mysqlbinlog": theirs.wall,
			"x-faster": theirs.wall / ours.wall, "x-faster-cpu": theirs.cpu / ours.cpu,
			"x-faster-2-passes": theirs.wall / worst.wall, "x-faster-cpu-2-passes": theirs.cpu / worst.cpu,
			"x-faster-replay": theirs.wall / replay.wall, "x-faster-cpu-replay": theirs.cpu / replay.cpu,
			"cpu-s/200MB": ours.cpu, "cpu-s/mysqlbinlog": theirs.cpu,
			"x-time-at-2GB": tenfold.wall / ours.wall, "x-cpu-at-2GB": tenfold.cpu / ours.cpu,
			"peak-MB/200MB": ours.peakMB, "peak-MB/2GB": tenfold.peakMB,
		} {
			b.ReportMetric(value, unit)
		}
	}
}
