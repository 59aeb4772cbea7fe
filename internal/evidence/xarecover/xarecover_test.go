package xarecover_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/xa"
)

// prepared is what the files in testdata list.
var prepared = []xa.XID{
	xa.NewXID("plain"),
	xa.NewXID("0x61"),
	xa.NewXID("'quoted' | 订单 "),
	{Gtrid: "\x00\xff\n|\t\\n", Bqual: "\r\x00", FormatID: 7},
	{Gtrid: "app", Bqual: "branch", FormatID: 131077},
	{Gtrid: strings.Repeat("g", 64), Bqual: strings.Repeat("\x80", 64)},
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func fixtures(tb testing.TB) map[string][]byte {
	tb.Helper()
	paths, err := filepath.Glob("testdata/*.txt")
	must(tb, err)
	files := map[string][]byte{}
	for _, path := range paths {
		files[path], err = os.ReadFile(path)
		must(tb, err)
	}
	if len(files) < 32 {
		tb.Fatalf("testdata has %d files", len(files))
	}
	return files
}

func TestWhatRealClientsPrint(t *testing.T) {
	for path, text := range fixtures(t) {
		want, exact := prepared, strings.Contains(path, "exact")
		if strings.Contains(path, "empty") {
			want = nil
		}
		crlf := bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))
		variants := map[string][]byte{"as is": text, "CRLF": crlf, "BOM": append([]byte("\xef\xbb\xbf"), text...)}
		if exact {
			var err error
			variants["UTF-16"], err = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(crlf)
			must(t, err)
		}
		for name, variant := range variants {
			file := filepath.Join(t.TempDir(), "xa-recover.txt")
			must(t, os.WriteFile(file, variant, 0o644))
			rows, err := xarecover.Read(file)
			if err != nil || len(rows) != len(want) {
				t.Errorf("%s, %s: %d rows, %v", path, name, len(rows), err)
				continue
			}
			for _, xid := range want {
				if !slices.ContainsFunc(rows, func(row xarecover.Row) bool { return row.XID == xid || (!exact && row.Blurred && row.Resembles(xid)) }) {
					t.Errorf("%s, %s: %s is not in %v", path, name, xid, rows)
				}
			}
		}
	}
}

const (
	line   = "+----------+--------------+--------------+------+\n"
	head   = line + "| formatID | gtrid_length | bqual_length | data |\n" + line
	row    = "|        1 |            2 |            1 | abc  |\n"
	titles = "formatID\tgtrid_length\tbqual_length\tdata\n"
	banner = "*************************** 1. row ***************************\n"
)

func TestWhatPeopleSave(t *testing.T) {
	one := []xarecover.Row{{XID: xa.XID{Gtrid: "ab", Bqual: "c", FormatID: 1}}}
	for text, want := range map[string][]xarecover.Row{
		"mysql> XA RECOVER;\n" + head + row + line + "1 row in set (0.00 sec)\n\nmysql> ":                                                             one,
		"$ mariadb\nWelcome to the MariaDB monitor.\nMariaDB [(none)]> xa recover\n    -> ;\n" + head + row + line:                                    one,
		"  " + strings.ReplaceAll(head+row+line, "\n", " \n  "):                                                                                       one,
		strings.ReplaceAll(head+row+line, "\n", "\r"):                                                                                                 one,
		"mysql: [Warning] Using a password on the command line interface can be insecure.\n" + titles + "1\t2\t1\tabc":                                one,
		titles + "1\t2\t1\tabc\n[root@db1 ~]# ":                                                                                                       one,
		"formatID  gtrid_length  bqual_length  data\n1         2             1             abc\n":                                                     one,
		"formatID,gtrid_length,bqual_length,data\n1,2,1,\"abc\"\n":                                                                                    one,
		"mysql> xa recover\\G\n" + banner + "formatID: 1\ngtrid_length: 2\nbqual_length: 1\ndata: abc\n1 row in set\n\nERROR: \nNo query specified\n": one,
		"":     nil,
		"\r\n": nil,
		titles: nil,
		"mysql> XA RECOVER;\nEmpty set (0.00 sec)\n":                                         nil,
		"mysql: [Warning] Using a password on the command line interface can be insecure.\n": nil,
	} {
		got, err := xarecover.Parse("f", []byte(text))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%q: %v\n%s", text, err, diff)
		}
	}
}

func TestDamageNamesTheLine(t *testing.T) {
	for text, want := range map[string]string{
		head + row:                     "f:4: the output of XA RECOVER is cut short",
		line:                           "f:1: the output of XA RECOVER is cut short",
		strings.TrimSuffix(head, line): "f:2: the output of XA RECOVER is cut short",
		"# " + strings.ReplaceAll(head+row+line, "\n", "\n# "): "f:1: this is not the output of XA RECOVER",
		"-- " + titles + "-- 1\t2\t1\tabc\n":                   "f:1: this is not the output of XA RECOVER",
		"# " + titles + "# 1\t2\t1\tabc\n":                     "f:1: this is not the output of XA RECOVER",
		head + row[:len(row)-6]:                                "f:4: the data is not the 3 bytes",
		head + row + line + "2 rows in set\n":                  "f:6: this line counts 2 rows, but 1",
		head + row + line + head + row + line:                  "f:7: a second result",
		titles + "1\t2\t1\tab\n":                               "f:2: the data is not the 3 bytes",
		titles + "1\t2\t1\tab\ufffd\n":                         "f:2: the data is not the 3 bytes",
		titles + "1\t65\t0\tabc\n":                             "f:2: the lengths 65 and 0",
		titles + "1\t2\n":                                      `f:2: "1\t2" is not a row`,
		titles + "99999999999999999999\t2\t1\tabc":             "f:2: 99999999999999999999 is out of range",
		banner + "formatID: 1\ngtrid_length: 2\n":              "f:3: the output of XA RECOVER is cut short",
		banner + "formatID: 1\ndata: abc\n":                    "f:3: want the field gtrid_length",
		"mysql> XA RECOVER;\n":                                 "f:1: this is not the output of XA RECOVER",
		"[root@db1 ~]# mysql -e 'XA RECOVER'\nabc\n":           "f:1: this is not the output of XA RECOVER",
	} {
		if _, err := xarecover.Parse("f", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAFailedScanIsNotAnEmptyOne(t *testing.T) {
	_, err := xarecover.Parse("f", []byte("ERROR 1401 (XAE03) at line 1: XAER_RMERR: Fatal error occurred in the transaction branch\n"))
	if !errors.Is(err, xarecover.ErrFailed) {
		t.Errorf("got %v", err)
	}
}

func TestSizeLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	must(t, os.WriteFile(path, bytes.Repeat([]byte("\n"), xarecover.Largest+1), 0o644))
	if _, err := xarecover.Read(path); err == nil || !strings.Contains(err.Error(), "limit of 8 MiB") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range fixtures(f) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		rows, err := xarecover.Parse("f", text)
		if err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("the error has no place: %v", err)
		}
		for _, row := range rows {
			if again, _, err := xa.ParseXID(row.XID.SQL()); err != nil || again != row.XID {
				t.Errorf("%v is no XID: %v", row, err)
			}
		}
	})
}
