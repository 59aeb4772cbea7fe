package xidshape_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/xa"
)

func TestWhatAnXIDShows(t *testing.T) {
	const job, subtask, checkpoint = "0123456789abcdef", "\x00\x00\x00\x03", "\x00\x00\x00\x00\x00\x00\x01\x00"
	const flink = "flink: job 30313233343536373839616263646566, subtask 3, checkpoint 256"
	uid := strings.Repeat("\x00", 10) + "\xff\xff\x7f\x00\x00\x01" + "\x00\x00\x9c\x40" + "\x65\x00\x00\x00" + "\x00\x00\x00\x1a"
	for xid, want := range map[xa.XID]string{
		xa.NewXID("order-17"):                                                         ": ",
		xa.NewXID("at 12:30:45-1"):                                                    ": ",
		xa.NewXID("10.0.0.1:8091:26123410697-2"):                                      "seata-go: transaction 10.0.0.1:8091:26123410697",
		xa.NewXID("Dble_Server.node.a.12.shop.1"):                                     "dble: transaction Dble_Server.node.a.12",
		{Gtrid: "h:1:2", Bqual: "-3", FormatID: 9752}:                                 "seata: transaction h:1:2",
		{Gtrid: uid + "n1", FormatID: 131077}:                                         "narayana: transaction 0:ffff7f000001:9c40:65000000:1a on node n1",
		{Gtrid: job + subtask + checkpoint, FormatID: 201}:                            flink,
		{Gtrid: job + subtask, Bqual: subtask + checkpoint, FormatID: 202}:            flink,
		{Gtrid: "\x02ab" + job + subtask, Bqual: subtask + checkpoint, FormatID: 203}: flink,
	} {
		var rule xidshape.Rule
		if got := string(rule.Manager(xid)) + ": " + rule.Describe(xid); got != want {
			t.Errorf("%s: got %q, want %q", xid, got, want)
		}
	}
}

func TestEveryXIDHasANameAndPrintsSafely(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rule, err := xidshape.New(rapid.SampledFrom(append(xidshape.Managers(), "")).Draw(t, "manager"), "")
		if err != nil {
			t.Fatal(err)
		}
		xid := xa.XID{
			Gtrid:    string(rapid.SliceOfN(rapid.SampledFrom([]byte("-:.01a\x00\xff")), 1, 64).Draw(t, "gtrid")),
			Bqual:    string(rapid.SliceOfN(rapid.Byte(), 0, 16).Draw(t, "bqual")),
			FormatID: rapid.SampledFrom([]int64{1, 201, 202, 203, 9752, 131077, 0x42746e78}).Draw(t, "format"),
		}
		if text := rule.Describe(xid); rule.Transaction(xid) == "" || xa.Printable(text) != text {
			t.Fatalf("its name is %q, and its description %q", rule.Transaction(xid), text)
		}
	})
}
