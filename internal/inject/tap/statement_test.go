package tap

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/xa"
)

func TestParseRequest(t *testing.T) {
	ab := xa.XID{Gtrid: "a", Bqual: "b", FormatID: 26}
	for sql, want := range map[string][]statement{
		"XA START 'a','b',26":                                              {{verb: xa.Start, xid: ab}},
		"xa\tend 0x61,0x62,0x1a;":                                          {{verb: xa.End, xid: ab}},
		"/* app; */ Xa Prepare X'61', x'62', 26 ":                          {{verb: xa.Prepare, xid: ab}},
		"XA /* why */ COMMIT 'a' -- now\nONE PHASE":                        {{verb: xa.OnePhase, xid: xa.NewXID("a")}},
		"/*!50000 XA ROLLBACK \"a\" */":                                    {{verb: xa.Rollback, xid: xa.NewXID("a")}},
		`SET @a = ';\';'; XA START 'a;#'; DO 1`:                            {{}, {verb: xa.Start, xid: xa.NewXID("a;#")}, {}},
		"XA RECOVER CONVERT XID":                                           {{scans: true}},
		"XA COMMIT ?":                                                      {{strange: "XA COMMIT ?"}},
		"SELECT 'XA START ''a'''":                                          {{}},
		"INSERT INTO ledger (transfer, account, amount) VALUES (17, 1, 5)": {{transfer: 17}},
		"insert high_priority into `xachaos`.`ledger`(`transfer`,`account`)values(17,1)": {{transfer: 17}},
		"INSERT INTO other (transfer) VALUES (17)":                                       {{}},
	} {
		if diff := cmp.Diff(want, parseRequest(sql), cmp.AllowUnexported(statement{})); diff != "" {
			t.Errorf("%s:\n%s", sql, diff)
		}
	}
}
