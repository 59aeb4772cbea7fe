package xa_test

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/xachaos/xachaos/xa"
)

func TestAnyXIDSurvivesJSONAndSQL(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		part := rapid.OneOf(rapid.SliceOfN(rapid.Byte(), 0, 64), rapid.SliceOfN(rapid.ByteRange(' ', '~'), 0, 64))
		xid := xa.XID{Gtrid: string(part.Draw(t, "gtrid")), Bqual: string(part.Draw(t, "bqual")), FormatID: rapid.Int64().Draw(t, "format")}
		text, err := json.Marshal(xid)
		var back xa.XID
		if err != nil || json.Unmarshal(text, &back) != nil || back != xid {
			t.Fatalf("JSON %s gives %#v (%v)", text, back, err)
		}
		verb := rapid.SampledFrom([]xa.Verb{xa.Start, xa.End, xa.Prepare, xa.Commit, xa.OnePhase, xa.Rollback}).Draw(t, "verb")
		if gotVerb, got, ok := xa.ParseStatement(verb.SQL(xid)); !ok || gotVerb != verb || got != xid {
			t.Fatalf("%s gives %s %#v", verb.SQL(xid), gotVerb, got)
		}
		if shown := xid.String(); !utf8.ValidString(shown) || strings.ContainsFunc(shown, unicode.IsControl) {
			t.Fatalf("%q could drive a terminal", shown)
		}
	})
}

func TestParseStatement(t *testing.T) {
	for sql, want := range map[string]struct {
		verb xa.Verb
		xid  xa.XID
	}{
		"xa begin 'abc';":                            {xa.Start, xa.NewXID("abc")},
		`XA END "it's" SUSPEND`:                      {xa.End, xa.NewXID("it's")},
		`/* c */ XA PREPARE 'a''b\r', 'q', 7`:        {xa.Prepare, xa.XID{Gtrid: "a'b\r", Bqual: "q", FormatID: 7}},
		"XA COMMIT 0x0D31 one phase":                 {xa.OnePhase, xa.NewXID("\r1")},
		"XA ROLLBACK b'1100001', 0b1":                {xa.Rollback, xa.XID{Gtrid: "a", Bqual: "\x01", FormatID: 1}},
		"XA RECOVER":                                 {},
		"XA COMMIT 'open":                            {},
		"SELECT 'XA COMMIT ''x'''":                   {},
		"XA START '" + strings.Repeat("x", 65) + "'": {},
	} {
		if verb, xid, ok := xa.ParseStatement(sql); verb != want.verb || xid != want.xid || ok != (want.verb != "") {
			t.Errorf("%s: got %q %#v %v", sql, verb, xid, ok)
		}
	}
}

func TestPositionsOrderPastAMillionFiles(t *testing.T) {
	if before, after := (xa.Position{File: "b.999999", Offset: 900}), (xa.Position{File: "b.1000000", Offset: 4}); before.Compare(after) >= 0 {
		t.Errorf("%s is not before %s", before, after)
	}
}
