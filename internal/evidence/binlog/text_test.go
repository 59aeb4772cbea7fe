package binlog_test

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/xa"
)

type survey struct {
	Groups []xa.Group
	Flaws  []xa.Flaw
	Files  []binlog.Outline
}

func (s *survey) add(data []byte, name string) error {
	return binlog.Survey(bytes.NewReader(data), binlog.Sniff(data[:min(len(data), binlog.SniffSize)]), name, binlog.Visitor{
		Group: func(g *xa.Group, _ binlog.Origin) { s.Groups = append(s.Groups, *g) },
		Flaw:  func(f xa.Flaw) { s.Flaws = append(s.Flaws, f) },
		File:  func(o binlog.Outline) { s.Files = append(s.Files, o) },
	})
}

func surveyOf(t *testing.T, data []byte, name string) (s survey) {
	t.Helper()
	must(t, s.add(data, name))
	return s
}

// printed runs a vendor's tool.
func printed(tb testing.TB, tool string, args ...string) []byte {
	tb.Helper()
	need.Servers(tb)
	resolved, err := provision.ResolveTool(tb.Context(), tool, nil)
	must(tb, err)
	argv := slices.Concat(resolved.Argv, []string{"--no-defaults"}, args)
	cmd := exec.CommandContext(tb.Context(), argv[0], argv[1:]...)
	cmd.Env = resolved.Env
	text, err := cmd.Output()
	must(tb, err)
	return text
}

func TestTextSaysWhatTheBinaryDoes(t *testing.T) {
	for _, server := range servers {
		tool := "mysqlbinlog"
		if strings.HasPrefix(server, "mariadb") {
			tool = "mariadb-binlog"
		}
		var want survey
		var paths []string
		for _, name := range []string{"bin.000001", "bin.000002", "bin.000003", "bin.000004"} {
			paths = append(paths, "testdata/"+server+"/"+name)
			must(t, want.add(load(t, paths[len(paths)-1]), name))
		}
		if !want.Files[0].Rotated || want.Files[2].Rotated {
			t.Errorf("%s: the first file ends in a rotation, and the third in a kill: %+v", server, want.Files)
		}
		for _, flags := range [][]string{nil, {"-vvv"}, {"-v", "--base64-output=decode-rows"}} {
			got := surveyOf(t, printed(t, tool, append(flags, paths...)...), "bin.000001")
			bySource := cmpopts.SortSlices(func(a, b xa.GTID) bool { return a.Source < b.Source })
			if diff := cmp.Diff(want, got, bySource, cmpopts.IgnoreFields(binlog.Outline{}, "Opened")); diff != "" {
				t.Errorf("%s %v (-binary +text):\n%s", server, flags, diff)
			}
		}
	}
}

func TestTextOfMySQLByMariaDBsTool(t *testing.T) {
	const summed, unsummed = "testdata/mysql-5.7/bin.000001", "testdata/mysql-5.7/bin.000003"
	want, got := surveyOf(t, load(t, summed), "bin"), surveyOf(t, printed(t, "mariadb-binlog", summed), "bin")
	if diff := cmp.Diff(want.Groups, got.Groups, cmpopts.IgnoreFields(xa.Group{}, "GTID")); diff != "" || got.Files[0].Vague {
		t.Errorf("vague: %v (-binary +text):\n%s", got.Files[0].Vague, diff)
	}
	if !surveyOf(t, printed(t, "mariadb-binlog", unsummed), "bin").Files[0].Vague {
		t.Error("without checksums a one-phase commit looks like a prepare, and the file must say so")
	}
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	text := printed(t, "mysqlbinlog", "testdata/mysql-9/bin.000001")
	want := surveyOf(t, text, "bin")
	crlf := bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(crlf)
	must(t, err)
	for name, variant := range map[string][]byte{
		"no-break spaces": bytes.ReplaceAll(text, []byte(" "), []byte("\u00a0")),
		"CRLF":            crlf, "UTF-16": utf16, "BOM": append([]byte("\xef\xbb\xbf"), text...), "spaces": bytes.ReplaceAll(text, []byte("\t"), []byte("    ")),
	} {
		if diff := cmp.Diff(want, surveyOf(t, variant, "bin")); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestTextAdmitsWhatItLacks(t *testing.T) {
	const path = "testdata/mysql-5.7/bin.000001"
	whole, text := surveyOf(t, load(t, path), "bin"), printed(t, "mysqlbinlog", path)
	from := whole.Groups[4].At
	excerpt := surveyOf(t, printed(t, "mysqlbinlog", "--start-position", strings.TrimPrefix(from.String(), "bin:"), path), "bin")
	if diff := cmp.Diff(whole.Groups[4:], excerpt.Groups); diff != "" || excerpt.Files[0].Resumes != from.Offset {
		t.Errorf("resumes at %d, want %d:\n%s", excerpt.Files[0].Resumes, from.Offset, diff)
	}
	if edited := surveyOf(t, bytes.Replace(text, []byte("XA START"), []byte("XA_START"), 1), "bin"); len(edited.Flaws) > 0 || edited.Files[0].Resumes == 0 {
		t.Errorf("an edited text: %+v", edited)
	}
	for end := bytes.Index(text, []byte("XA START")); end < bytes.Index(text, []byte("Rotate to")); end += 7 {
		cut := surveyOf(t, text[:end], "bin")
		if !cut.Files[0].Torn || len(cut.Flaws) > 0 || !cmp.Equal(cut.Groups, whole.Groups[:len(cut.Groups)]) {
			t.Fatalf("cut at %d: %+v", end, cut)
		}
	}
}

func TestTextIsNotFooledByUsersSQL(t *testing.T) {
	text := printed(t, "mysqlbinlog", "testdata/mysql-5.7/bin.000001")
	forged := "CREATE DATABASE d /*\n# at 9\n#261220  1:30:11 server id 1  end_log_pos 9 \tQuery\nXA ROLLBACK X'61',X'',1\n*/"
	if diff := cmp.Diff(surveyOf(t, text, "bin"), surveyOf(t, bytes.Replace(text, []byte("CREATE DATABASE d"), []byte(forged), 1), "bin")); diff != "" {
		t.Error(diff)
	}
}

func TestTextErrorsNameTheLine(t *testing.T) {
	const path = "testdata/mysql-5.7/bin.000001"
	for want, text := range map[string][]byte{
		"is no XID": bytes.Replace(printed(t, "mysqlbinlog", path), []byte("XA COMMIT X'61'"), []byte("XA COMMIT X'6z'"), 1),
		"--hexdump": printed(t, "mysqlbinlog", "--hexdump", path),
	} {
		if err := new(survey).add(text, "bin"); err == nil || !strings.HasPrefix(err.Error(), "bin, line ") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a line and %q", err, want)
		}
	}
}

func TestReplayRefusesStatements(t *testing.T) {
	for file, cases := range map[string]map[string]string{
		"mysql-9/bin.000002":    {"zstd": ""},
		"mariadb-11/bin.000004": {"mixed": "as statements"},
		"mariadb-11/bin.000002": {"pair0": "", "zlib": "BINLOG does not take"},
	} {
		data := load(t, "testdata/"+file)
		groups := surveyOf(t, data, "bin").Groups
		for gtrid, want := range cases {
			group := groups[slices.IndexFunc(groups, func(g xa.Group) bool { return g.XID.Gtrid == gtrid })]
			replay, err := binlog.NewReplay(bytes.NewReader(data), group.At.Offset, 1)
			if (want == "" && (err != nil || len(replay.Statements) != 1)) || (want != "" && (err == nil || !strings.Contains(err.Error(), want))) {
				t.Errorf("%s in %s: %+v, %v", gtrid, file, replay, err)
			}
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add(printed(f, "mysqlbinlog", "--base64-output=decode-rows", "testdata/mysql-5.7/bin.000002"))
	f.Add(printed(f, "mariadb-binlog", "--base64-output=decode-rows", "testdata/mysql-5.7/bin.000001"))
	f.Add(printed(f, "mariadb-binlog", "--base64-output=decode-rows", "testdata/mariadb-11/bin.000002"))
	f.Fuzz(func(t *testing.T, text []byte) {
		var s survey
		if err := s.add(text, "bin"); err != nil && !strings.HasPrefix(err.Error(), "bin") {
			t.Errorf("the error does not name the file: %v", err)
		} else if err == nil && len(s.Files) == 0 {
			t.Error("no error and no file")
		}
	})
}
