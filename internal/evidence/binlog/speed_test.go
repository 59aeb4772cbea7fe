package binlog_test

import (
	"bytes"
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// manyBranches repeats the two groups of a branch that inserts one row and is rolled back.
func manyBranches(tb testing.TB, server string, branches int) []byte {
	tb.Helper()
	data := load(tb, "testdata/"+server+"/bin.000001")
	groups := scanBytes(tb, data).Groups
	for i, group := range groups {
		if group.XID.Bqual != "" {
			start, end := group.At.Offset, groups[i+2].At.Offset
			return append(data[:groups[0].At.Offset:groups[0].At.Offset], bytes.Repeat(data[start:end], branches)...)
		}
	}
	tb.Fatal("no such branch")
	return nil
}

func count(tb testing.TB, data []byte, opts binlog.Options) (groups int) {
	tb.Helper()
	_, err := binlog.Scan(bytes.NewReader(data), "bin", opts, func(xa.Group) { groups++ }, func(f xa.Flaw) { tb.Fatal(f) })
	must(tb, err)
	return groups
}

func TestScanAllocatesOncePerGroup(t *testing.T) {
	const branches = 1000
	for _, server := range []string{"mysql-9", "mariadb-11"} {
		data := manyBranches(t, server, branches)
		var groups int
		allocations := testing.AllocsPerRun(3, func() { groups = count(t, data, binlog.Options{}) })
		if groups != 2*branches || int(allocations) > groups+50 {
			t.Errorf("%s: %v allocations for %d groups", server, allocations, groups)
		}
	}
}

func BenchmarkScan(b *testing.B) {
	for _, server := range []string{"mysql-5.7", "mysql-9", "mariadb-11"} {
		data := manyBranches(b, server, 50_000)
		for _, mode := range []struct {
			name string
			opts binlog.Options
		}{{"groups", binlog.Options{}}, {"rows", allRows}} {
			b.Run(server+"/"+mode.name, func(b *testing.B) {
				b.SetBytes(int64(len(data)))
				b.ReportAllocs()
				for b.Loop() {
					count(b, data, mode.opts)
				}
			})
		}
	}
}
