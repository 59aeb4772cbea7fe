package decisionlog_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/xa"
)

const (
	stamp = "2026/01/02 03:04:05 +678 "
	cetus = stamp + "[info] XA COMMIT 'clt-1-10.0.0.1:6001-7_03_1' 10.0.0.2:3306@9,10.0.0.3:3306@4\n" +
		stamp + "[warn] XA COMMIT 'clt-1-10.0.0.1:6001-7_03_2' 10.0.0.3:3306@9 failed\n" +
		stamp + "[info] XA ROLLBACK 'clt-1-10.0.0.1:6001-7_03_3' 10.0.0.2:3306@9\n"
	detailed = stamp + "[info] XA QUERY 'a' 10.0.0.2:3306@9 UPDATE t\nSET note = 'XA COMMIT ''z'''\n\nWHERE id = 0\n" +
		stamp + "[info] XA PREPARE 'a' 10.0.0.2:3306@9,10.0.0.3:3306@4\n" +
		stamp + "[info] XA COMMIT 'a' 10.0.0.2:3306@9,10.0.0.3:3306@4\n" +
		stamp + "[info] XA QUERY 'b' (null) 10.0.0.2:3306@9\n" +
		stamp + "[info] XA COMMIT 'b' ONE PHASE 10.0.0.2:3306@9\n"
	jsonl = `{"presumed_abort": true, "prefix": "app-"}` + "\n" +
		`{"gtrid": "app-1", "decision": "commit", "time": "anything"}` + "\n\n" +
		`{"gtrid_hex": "0x00FF", "decision": "ROLLBACK", "intent": true}` + "\n"
)

var own = "xachaos-decisions 1 p-\n" + fmt.Sprintf("%08x commit 702d31 5\n", crc32.Checksum([]byte("commit 702d31 5"), crc32.MakeTable(crc32.Castagnoli)))

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// scan returns the records and the log in words.
func scan(text string) (said []string, err error) {
	log, err := decisionlog.Scan(strings.NewReader(text), "f", func(r decisionlog.Record) {
		said = append(said, fmt.Sprintf("%d %q commit=%v intent=%v", r.Line, r.Gtrid, r.Commit, r.Intent))
	})
	if log != (decisionlog.Log{}) {
		said = append(said, fmt.Sprintf("%+v", log))
	}
	return said, err
}

func TestFormats(t *testing.T) {
	longQuery := stamp + "[info] XA QUERY 'a' 10.0.0.2:3306@9 " + strings.Repeat("x", 200_000) + "\n"
	for text, want := range map[string][]string{
		cetus:                {`1 "clt-1-10.0.0.1:6001-7_03_1" commit=true intent=true`, `3 "clt-1-10.0.0.1:6001-7_03_3" commit=false intent=true`},
		detailed:             {`6 "a" commit=true intent=true`},
		longQuery + detailed: {`7 "a" commit=true intent=true`},
		detailed + stamp + "[info] XA COMMIT 'c' ON": {`6 "a" commit=true intent=true`, "{PresumedAbort:false Prefix: Manager: Own:false Torn:9}"},
		jsonl:                    {`2 "app-1" commit=true intent=false`, `4 "\x00\xff" commit=false intent=true`, "{PresumedAbort:true Prefix:app- Manager: Own:false Torn:0}"},
		own:                      {`2 "p-1" commit=true intent=false`, "{PresumedAbort:true Prefix:p- Manager: Own:true Torn:0}"},
		own + "1234 comm":        {`2 "p-1" commit=true intent=false`, "{PresumedAbort:true Prefix:p- Manager: Own:true Torn:3}"},
		"xachaos-decisions 1 \n": {"{PresumedAbort:true Prefix: Manager: Own:true Torn:0}"},
		"":                       nil,
	} {
		crlf := strings.ReplaceAll(text, "\n", "\r\n")
		utf16, err := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(crlf)
		must(t, err)
		for _, variant := range []string{text, crlf, utf16, "\xef\xbb\xbf" + text} {
			got, err := scan(variant)
			if diff := cmp.Diff(want, got); err != nil || diff != "" {
				t.Errorf("%.100q: %v\n%s", variant, err, diff)
			}
		}
	}
}

func TestDamageNamesTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"hello\n":                                                 "f:1: not a coordinator's log",
		cetus + "\x00\x00\n" + cetus:                              "f:4: a line of Cetus's log",
		stamp + "[info] XA COMMIT a b\n":                          "f:1: want an XID",
		strings.Replace(own, "702d", "702e", 1):                   "f:2: bad checksum",
		jsonl + `{"gtrid": "a", "decision": "comit"}`:             `f:5: "decision" is "comit"`,
		jsonl + `{"gtrid": 7, "decision": "commit"}` + "\n":       `f:5: "gtrid" must be a string`,
		`{"xid": "a", "decision": "commit"}`:                      `f:1: want "gtrid" or "gtrid_hex"`,
		`{"gtrid": "a", "gtrid_hex": "62", "decision": "commit"}`: `f:1: "gtrid" and "gtrid_hex" differ`,
		"{\"gtrid\": \"\xe9\", \"decision\": \"commit\"}":         "f:1: the line is not UTF-8",
		"{\n": "f:1: want one JSON object on each line",
		`{"note": "` + strings.Repeat("x", 100_000) + `"}` + "\n": "f:1: the line is longer than the limit of 64 KiB",
	} {
		if _, err := scan(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.100q: got %v, want %s", text, err, want)
		}
	}
}

func TestReadJoinsFilesAndDropsWhatIsDisputed(t *testing.T) {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, err := w.Write([]byte(cetus))
	must(t, err)
	must(t, w.Close())
	later := strings.Replace(cetus, "ROLLBACK", "COMMIT", 1)
	paths := []string{filepath.Join(t.TempDir(), "xa.log_03.gz"), filepath.Join(t.TempDir(), "xa.log_04")}
	must(t, os.WriteFile(paths[0], zipped.Bytes(), 0o644))
	must(t, os.WriteFile(paths[1], []byte(later), 0o644))
	got, err := decisionlog.Read(paths)
	if diff := cmp.Diff([]xa.Decision{{Gtrid: "clt-1-10.0.0.1:6001-7_03_1", Commit: true}}, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
	must(t, os.WriteFile(paths[0], zipped.Bytes()[:zipped.Len()-9], 0o644))
	if _, err := decisionlog.Read(paths); err == nil || !strings.Contains(err.Error(), "xa.log_03.gz:") {
		t.Errorf("a cut gzip stream: %v", err)
	}
}

func FuzzReadOwn(f *testing.F) {
	f.Add(own)
	f.Fuzz(func(t *testing.T, text string) {
		log, err := decisionlog.ReadOwn(strings.NewReader(text))
		if err == nil && log.Size > int64(len(text)) {
			t.Errorf("%d bytes of records in %d", log.Size, len(text))
		}
	})
}

func FuzzScan(f *testing.F) {
	for _, text := range []string{cetus, detailed, jsonl, own} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := scan(text); err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("the error has no place: %v", err)
		}
	})
}
