package binlog_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

var servers = []string{"mysql-5.6", "mysql-5.7", "mysql-9", "mariadb-10.11", "mariadb-11"}

var allRows = binlog.Options{Rows: func(string) bool { return true }}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func write(tb testing.TB, path string, data []byte) {
	tb.Helper()
	must(tb, os.MkdirAll(filepath.Dir(path), 0o750))
	must(tb, os.WriteFile(path, data, 0o600))
}

func load(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	must(tb, err)
	return data
}

func read(tb testing.TB, paths ...string) xa.Binlog {
	tb.Helper()
	log, err := binlog.Read(paths, allRows)
	must(tb, err)
	return log
}

func fixtures(tb testing.TB, pattern string) []string {
	tb.Helper()
	paths, err := filepath.Glob(filepath.Join("testdata", pattern))
	if len(paths) == 0 {
		tb.Fatalf("no fixture matches %s: %v", pattern, err)
	}
	return paths
}

func readFixtures(tb testing.TB, server string) xa.Binlog {
	tb.Helper()
	return read(tb, fixtures(tb, server+"/bin.*")...)
}

func scan(r io.Reader, opts binlog.Options) (xa.Binlog, error) {
	var log xa.Binlog
	file, err := binlog.Scan(r, "bin", opts,
		func(g xa.Group) { log.Groups = append(log.Groups, g) },
		func(f xa.Flaw) { log.Flaws = append(log.Flaws, f) })
	log.Files = append(log.Files, file)
	return log, err
}

func scanBytes(tb testing.TB, data []byte) xa.Binlog {
	tb.Helper()
	log, err := scan(bytes.NewReader(data), allRows)
	must(tb, err)
	return log
}

// render prints every field of a binlog.
func render(log xa.Binlog) string {
	var lines []string
	add := func(format string, args ...any) {
		lines = append(lines, strings.TrimRight(fmt.Sprintf(format, args...), " "))
	}
	for _, f := range log.Files {
		previous := fmt.Sprint(f.Previous)
		if f.Previous == nil {
			previous = "none"
		}
		add("file %s previous=%s torn=%t", f.Name, previous, f.Torn)
	}
	for _, g := range log.Groups {
		add("%s gtid=%s %s %s", g.At, g.GTID, g.Verb, xidText(g.XID))
		for _, c := range g.Changes {
			add("    %s %q -> %q", c.Table, c.Before, c.After)
		}
		for _, s := range g.Statements {
			add("    %q", s)
		}
	}
	for _, f := range log.Flaws {
		add("flaw %s xid=%s unread=%t: %s", f.At, xidText(f.XID), f.Unread, f.Problem)
	}
	return strings.Join(lines, "\n") + "\n"
}

func xidText(x xa.XID) string {
	if x.IsZero() {
		return ""
	}
	return x.String()
}

func TestRealServers(t *testing.T) {
	for _, name := range servers {
		t.Run(name, func(t *testing.T) {
			want := string(load(t, filepath.Join("testdata", name, "expected.txt")))
			if diff := cmp.Diff(want, render(readFixtures(t, name))); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestReplicaTellsThePrimarysStory(t *testing.T) {
	for _, name := range servers {
		t.Run(name, func(t *testing.T) {
			primary := read(t, filepath.Join("testdata", name, "bin.000001"))
			replica := read(t, filepath.Join("testdata", name, "replica.bin"))
			if diff := cmp.Diff(primary, replica, cmpopts.IgnoreTypes(xa.Position{}), cmpopts.IgnoreFields(xa.BinlogFile{}, "Name", "Rotated")); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestOptionsOnlyLeaveThingsOut(t *testing.T) {
	for _, name := range servers {
		t.Run(name, func(t *testing.T) {
			check := func(opts binlog.Options, strip func(*xa.Group)) {
				want := readFixtures(t, name)
				for i := range want.Groups {
					strip(&want.Groups[i])
				}
				got, err := binlog.Read(fixtures(t, name+"/bin.*"), opts)
				must(t, err)
				if diff := cmp.Diff(render(want), render(got)); diff != "" {
					t.Error(diff)
				}
			}
			check(binlog.Options{}, func(g *xa.Group) { g.Changes, g.Statements = nil, nil })
			check(binlog.Options{Rows: func(table string) bool { return table == "d.m" }}, func(g *xa.Group) {
				g.Changes = slices.DeleteFunc(g.Changes, func(c xa.Change) bool { return c.Table != "d.m" })
			})
		})
	}
}

func TestShortReads(t *testing.T) {
	for _, path := range fixtures(t, "*/bin.*") {
		data := load(t, path)
		got, err := scan(iotest.DataErrReader(iotest.OneByteReader(bytes.NewReader(data))), allRows)
		must(t, err)
		if diff := cmp.Diff(scanBytes(t, data), got); diff != "" {
			t.Errorf("%s: %s", path, diff)
		}
	}
}

func TestFailedReadIsNeitherTornNorFlawed(t *testing.T) {
	data := load(t, "testdata/mysql-9/bin.000002")
	broken := errors.New("broken disk")
	for n := range len(data) {
		log, err := scan(io.MultiReader(bytes.NewReader(data[:n]), iotest.ErrReader(broken)), binlog.Options{})
		if !errors.Is(err, broken) || len(log.Flaws) > 0 {
			t.Fatalf("failing at %d: error %v, flaws %v", n, err, log.Flaws)
		}
	}
}

func TestErrors(t *testing.T) {
	dir := t.TempDir()
	if _, err := binlog.Read([]string{filepath.Join(dir, "absent")}, allRows); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
	for _, c := range []struct{ name, data, want string }{
		{"text", "./bin.000001\n", "text:0: not a binlog"},
		{"mysql", "\xfdbin\x01", "mysql:0: the binlog is encrypted"},
		{"mariadb", string(build(t, event{164, make([]byte, 17)})), "mariadb:123: the binlog is encrypted"},
		{"percona", string(build(t, event{159, make([]byte, 17)})), "percona:123: the binlog is encrypted"},
		{"paged", "\xfe\xfe\x0d\x01", "InnoDB format"},
		{"newer", string(build(t, event{99, nil})), "newer:123: this release cannot read an event of the unknown type 99"},
	} {
		path := filepath.Join(dir, c.name)
		write(t, path, []byte(c.data))
		if _, err := binlog.Read([]string{path}, allRows); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
