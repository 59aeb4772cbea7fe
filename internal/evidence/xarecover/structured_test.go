package xarecover_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/xa"
)

const jsonRow = `{"formatID": 1, "gtrid_length": 2, "bqual_length": 1, "data": "abc"}`

func TestAPasswordPromptChangesNothing(t *testing.T) {
	for path, text := range fixtures(t) {
		want, err := xarecover.Parse(path, text)
		must(t, err)
		for _, prompt := range []string{"Enter password: ", "Enter password:", "Enter password: ****\n", "[sudo] password for me: Enter password: "} {
			got, err := xarecover.Parse(path, append([]byte(prompt), text...))
			if err != nil || !cmp.Equal(want, got) {
				t.Errorf("%s after %q: %v, %v", path, prompt, got, err)
			}
		}
	}
}

func TestWhatOtherToolsSave(t *testing.T) {
	one := []xarecover.Row{{XID: xa.XID{Gtrid: "ab", Bqual: "c", FormatID: 1}}}
	for text, want := range map[string][]xarecover.Row{
		"```json\n" + jsonRow + "\n```\n":     one,
		jsonRow:                               one,
		"[\n" + jsonRow + "\n]\n":             one,
		jsonRow + "\n1 row in set (0.01 sec)": one,
		`{"XA RECOVER": [` + jsonRow + `]}`:   one,
		`{"warning": "insecure"}` + "\n" + `{"hasData": true, "rows": [` + jsonRow + `], "warnings": []}`: one,
		`[{"type": "header"}, {"type": "table", "data": [` + jsonRow + `]}]`:                              one,
		`[{"FORMATID": "1", "gtrid_length": "2", "bqual_length": "1", "data": "0x616263"}]`:               one,
		`[[1, 2, 1, "YWJj"]]`: one,
		"<DATA><ROW><formatID>1</formatID><gtrid_length>2</gtrid_length><bqual_length>1</bqual_length><data>abc</data></ROW></DATA>": one,
		"[]":           nil,
		`{"rows": []}`: nil,
	} {
		got, err := xarecover.Parse("f", []byte(text))
		if err != nil || !cmp.Equal(want, got) {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

func TestNoRowIsDroppedSilently(t *testing.T) {
	for text, want := range map[string]string{
		"Passwort eingeben: 1\t2\t1\tabc\n1\t1\t0\td\n": "a row after other text",
		`{"status": "ok"}`:                             "not the output of XA RECOVER",
		"[" + jsonRow:                                  "cut short",
		"[" + jsonRow + ", 7]":                         "not a row",
		"[" + jsonRow + "]\n[]":                        "second result",
		`[{"formatID": 1, "data": "abc"}]`:             "lacks the column gtrid_length",
		`<resultset statement="SELECT 1"></resultset>`: "not the output of XA RECOVER",
		"<TABLE></TABLE><TABLE></TABLE>":               "second result",
	} {
		if _, err := xarecover.Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for _, text := range []string{`{"error": {"code": 1401}}`, "Enter password: ERROR 1045 (28000): denied", "<?xml version=\"1.0\"?>\nERROR 1401"} {
		if _, err := xarecover.Parse("f", []byte(text)); !errors.Is(err, xarecover.ErrFailed) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestMarkupThatIsCutShortIsRefused(t *testing.T) {
	for path, text := range fixtures(t) {
		if !strings.HasSuffix(path, "ml.txt") {
			continue
		}
		for size := 1; size < len(strings.TrimSpace(string(text))); size++ {
			if rows, err := xarecover.Parse(path, text[:size]); err == nil {
				t.Fatalf("%s, cut to %d bytes, gives %v", path, size, rows)
			}
		}
	}
}
