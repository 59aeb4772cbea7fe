package transcript_test

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/present/transcript"
	"github.com/xachaos/xachaos/xa"
)

func TestStatementsAndFaultsComeInTheOrderInWhichTheyBegan(t *testing.T) {
	const s = time.Second
	round := &xa.Round{
		// The history has them in the order of their answers.
		Statements: []xa.Statement{
			{Session: "a", Node: "db1", SQL: "DO 0", Sent: 0, Done: 0},
			{Session: "a", Node: "db1", SQL: "XA COMMIT 'x'", Sent: 2 * s, Done: 2 * s, Code: 1397, Error: "XAER_NOTA"},
			{Session: "b", Node: "db1", SQL: "DELETE FROM t", Sent: 1 * s, Done: 3 * s, Blocked: true, Changed: 2},
			{Session: "b", Node: "db1", SQL: "SELECT 1", Sent: 5 * s, Done: 6 * s, Rows: "(1)"},
		},
		Faults:       []xa.Fault{{Name: "kill", Node: "db1", At: 4 * s, Landed: true}, {Name: "pause", Node: "db1", At: 4 * s}},
		WrongAnswers: []xa.Answer{{Node: "db1", At: 6 * s, Want: "(2)"}},
	}
	want := []transcript.Entry{
		{At: 1 * s, Who: "b on db1", What: "DELETE FROM t  -> waited until 3.000s, then ok, 2 rows affected"},
		{At: 2 * s, Who: "a on db1", What: "XA COMMIT 'x'  -> XAER_NOTA", Marked: true},
		{At: 4 * s, Who: "fault", What: "kill on db1"},
		{At: 5 * s, Who: "b on db1", What: "SELECT 1  -> (1); expected (2)", Marked: true},
	}
	got, leftOut := transcript.Of(round, xa.NewXID("x"), 4)
	if diff := cmp.Diff(want, got); diff != "" || leftOut != 1 {
		t.Errorf("left out %d, want 1; entries (-want +got):\n%s", leftOut, diff)
	}

	round.Statements = nil
	if got, _ := transcript.Of(round, xa.XID{}, 4); got != nil {
		t.Errorf("a round of the bank has the entries %v", got)
	}
}
