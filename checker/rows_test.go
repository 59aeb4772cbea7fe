package checker_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/xa"
)

func TestScriptRowsAgainstRowImages(t *testing.T) {
	x := xa.XID{Gtrid: "\x00\xff", Bqual: "b", FormatID: 7}
	change := func(verb xa.Verb, xid xa.XID, before, after xa.Row) xa.Group {
		return xa.Group{Verb: verb, XID: xid, Changes: []xa.Change{{Table: "test.t", Before: before, After: after}}}
	}
	update := func(from, to string) xa.Group {
		return change(xa.LocalCommit, xa.XID{}, xa.Row{from, "image"}, xa.Row{to, "image"})
	}
	prepare := change(xa.Prepare, x, xa.Row{"1", "image"}, xa.Row{"2", "image"})
	for name, test := range map[string]struct {
		groups []xa.Group
		engine string
		want   []string
	}{
		"a chain of updates":     {[]xa.Group{update("1", "2"), update("2", "3")}, "3", nil},
		"its last one lost":      {[]xa.Group{update("1", "2"), update("2", "3")}, "2", []string{"commit-logged-not-in-engine db1"}},
		"an unsigned value":      {[]xa.Group{update("1", "-1")}, "255", nil},
		"an unlogged change":     {nil, "2", []string{"commit-not-logged db1"}},
		"a branch rolled back":   {[]xa.Group{prepare, {Verb: xa.Rollback, XID: x}}, "1", nil},
		"yet visible":            {[]xa.Group{prepare, {Verb: xa.Rollback, XID: x}}, "2", []string{"commit-not-logged db1"}},
		"a branch committed":     {[]xa.Group{prepare, {Verb: xa.Commit, XID: x}}, "2", nil},
		"yet invisible":          {[]xa.Group{prepare, {Verb: xa.Commit, XID: x}}, "1", []string{"commit-logged-not-in-engine db1"}},
		"an XID used twice":      {[]xa.Group{prepare, {Verb: xa.Rollback, XID: x}, prepare, {Verb: xa.Commit, XID: x}}, "2", nil},
		"statements, no replica": {[]xa.Group{{Verb: xa.LocalCommit, Statements: []string{"UPDATE t SET n = 2"}}}, "2", []string{"gap binlog-against-engine db1"}},
	} {
		table := func(n string) []xa.Table {
			columns := []xa.Column{{Name: "n", UnsignedBits: 8}, {Name: "json", Opaque: true}}
			return []xa.Table{{Name: "test.t", Columns: columns, Rows: []xa.Row{{n, "printed"}}}}
		}
		round := &xa.Round{
			Shards:  []xa.Shard{{Name: "db1", Primary: "db1", LogsPrepares: true}},
			Binlogs: map[string]xa.Binlog{"db1": {Groups: test.groups}},
			Snapshots: []xa.Snapshot{
				{Node: "db1", Stage: xa.Opening, Tables: table("1")},
				{Node: "db1", Stage: xa.Final, Tables: table(test.engine), BinlogEnd: xa.Position{File: "end"}},
			},
		}
		if diff := cmp.Diff(test.want, outline(checker.Check(round))); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}
