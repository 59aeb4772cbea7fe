package writeset_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/run/script/writeset"
)

func TestWhatACommitLacks(t *testing.T) {
	type rows = writeset.Rows
	update := writeset.TableChange{Layout: "old", Rows: rows{"t(1)": -1, "t(2)": 1}}
	insert := writeset.TableChange{Layout: "old", Rows: rows{"u(1)": 1}}
	unchanged := writeset.TableChange{Layout: "old"}
	writes := writeset.Writes{Sure: writeset.Change{"t": update, "u": insert}}

	for name, test := range map[string]struct {
		committed writeset.Change
		want      string
	}{
		"all is there":                    {writeset.Change{"t": update, "u": insert}, ""},
		"one table is unchanged":          {writeset.Change{"t": update, "u": unchanged}, "lacks u(1)"},
		"the inserted table is gone":      {writeset.Change{"t": update}, "lacks u(1)"},
		"the updated table is gone":       {writeset.Change{"u": insert}, "lacks t(2)"},
		"the updated table is as it was":  {writeset.Change{"t": unchanged, "u": insert}, "has t(1), lacks t(2)"},
		"a table has been renamed":        {writeset.Change{"t": update, "v": {Layout: "old", Rows: rows{"v(1)": 1}}}, ""},
		"the updated column may be gone":  {writeset.Change{"t": {Layout: "new"}, "u": insert}, ""},
		"a redefined table lacks the row": {writeset.Change{"t": update, "u": {Layout: "new"}}, "lacks u(1)"},
	} {
		look := writeset.Look{}
		for table, change := range test.committed {
			look[table] = writeset.TableLook{Layout: change.Layout, Committed: rows{table + "(1)": 1}}
		}
		if got := writes.Missing(test.committed, look).String(); got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
