package branchindex_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/xa"
)

var x = xa.NewXID("x")

func at(offset int) xa.Position { return xa.Position{File: "bin", Offset: int64(offset)} }

// logged adds groups of the gtrid x, such as "prepare commit" or, with bquals, "prepare/a commit/a".
// Their offsets count from 1.
func logged(s *branchindex.Server, binlog string) *branchindex.Server {
	for i, word := range strings.Fields(binlog) {
		verb, bqual, _ := strings.Cut(word, "/")
		xid := x
		xid.Bqual = bqual
		s.Add(xid, &xa.Group{Verb: xa.Verb(verb), XID: xid, At: at(i + 1)})
	}
	return s
}

func primary(name, binlog string) *branchindex.Server {
	return logged(branchindex.NewServer(name, nil, nil), binlog)
}

func TestTimeline(t *testing.T) {
	type answers struct {
		open, completed, reused bool
		ending                  xa.Verb
	}
	for binlog, want := range map[string]answers{
		"":                        {},
		"prepare":                 {open: true},
		"prepare commit":          {completed: true, ending: xa.Commit},
		"rollback":                {completed: true, ending: xa.Rollback},
		"prepare commit rollback": {completed: true, ending: xa.Commit},
		"prepare commit prepare":  {open: true, reused: true},
		"one-phase one-phase":     {completed: true, reused: true},
	} {
		timeline := primary("db1", binlog).Timeline(x)
		got := answers{open: timeline.Open(), completed: timeline.Completed(), reused: timeline.Reused()}
		if ending := timeline.Ending(); ending != nil {
			got.ending = ending.Verb
		}
		if got != want {
			t.Errorf("%q: got %+v, want %+v", binlog, got, want)
		}
	}
}

func TestInFlight(t *testing.T) {
	for name, test := range map[string]struct {
		watch *xa.Watch
		want  bool
	}{
		"not observed live":        {nil, false},
		"logged before the audit":  {&xa.Watch{From: at(2)}, false},
		"logged during the audit":  {&xa.Watch{From: at(1)}, true},
		"listed by one XA RECOVER": {&xa.Watch{From: at(2), Changed: []xa.XID{x}}, true},
	} {
		if got := logged(branchindex.NewServer("db1", nil, test.watch), "prepare").InFlight(x); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestCompletedOnReplica(t *testing.T) {
	for _, test := range []struct {
		primary, replica string
		want             bool
	}{
		{"prepare", "prepare commit", true},
		{"prepare", "prepare", false},
		{"prepare commit prepare", "prepare commit", false},
	} {
		db1 := primary("db1", test.primary)
		logged(branchindex.NewServer("replica", db1, nil), test.replica)
		if got := db1.CompletedOnReplica(x); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}

func gtridOf(xid xa.XID) string { return xid.Gtrid }

func TestTransactions(t *testing.T) {
	all := branchindex.NewTransactions([]*branchindex.Server{
		primary("db2", "commit/b commit/a commit/a"),
		primary("db1", "prepare rollback one-phase/c"),
	}, gtridOf)
	transaction := all[x.Gtrid]

	first, _ := transaction.Commits.First(x.FormatID)
	if got := first.String(); got != "db2 logged XA COMMIT at bin:1" {
		t.Errorf("the first commit: %s", got)
	}
	var endings []string
	for _, ending := range transaction.Commits.Endings(x.FormatID) {
		endings = append(endings, fmt.Sprint(ending.Server.Name(), ":", ending.At.Offset))
	}
	if got := strings.Join(endings, " "); got != "db2:2 db2:1 db1:3" {
		t.Errorf("the endings: %s", got)
	}
	if _, found := transaction.Commits.First(x.FormatID + 1); found {
		t.Error("another format has a commit")
	}
	if got := all.RolledBack(); len(got) != 1 || got[0] != x || transaction.Reused() {
		t.Errorf("rolled back: %v, reused: %v", got, transaction.Reused())
	}

	reused := branchindex.NewTransactions([]*branchindex.Server{primary("db1", "prepare prepare")}, gtridOf)[x.Gtrid]
	if !reused.Reused() || !reused.ReusedIn(x.FormatID) || reused.ReusedIn(x.FormatID+1) {
		t.Errorf("got %+v", reused)
	}
}

func TestAnUnknownListingLacksNothing(t *testing.T) {
	if branchindex.NewListing(nil).Lacks(x) || !branchindex.NewListing([]xa.XID{}).Lacks(x) {
		t.Error("an unknown XA RECOVER and an empty one are confused")
	}
}
