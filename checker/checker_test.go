package checker_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/xa"
)

// version is a tale, and a change to the round that is made of it.
type version struct {
	tale
	edit func(*xa.Round)
}

func (v version) check() checker.Report {
	round := tell(v.tale)
	if v.edit != nil {
		v.edit(round)
	}
	return checker.Check(round)
}

var smooth = tale{xa.OK, true, committed, side{"prepare:ok commit:ok", "prepare commit", "rows", "rows"}, nil}

func edited(edit func(*xa.Round)) version { return version{smooth, edit} }

func applier(state xa.ApplierState, code int) func(*xa.Round) {
	return func(r *xa.Round) { finalOf(r, "db2-replica").Applier = &xa.Applier{State: state, Code: code} }
}

func reading(op xa.Op) version {
	op.ID, op.Outcome, op.Start, op.End = 9, xa.OK, killedAt+time.Second, killedAt+2*time.Second
	return edited(func(r *xa.Round) { r.Ops = append(r.Ops, op) })
}

var lacksRow = &xa.IndexDifference{Missing: []xa.Row{{"1"}}, TableRows: 1}

func indexed(index xa.Index, nodes ...string) version {
	index.Table, index.Name, index.Type = "test.t", "k", xa.BTreeIndex
	return edited(func(r *xa.Round) {
		for _, node := range nodes {
			finalOf(r, node).Indexes = []xa.Index{index}
		}
	})
}

func preparesUnlogged(r *xa.Round) { r.Shards[1].LogsPrepares = false }

// stories has, for each kind, a version in which it fires and an innocent twin.
var stories = []struct {
	name             string
	guilty, innocent version
	want             []string
}{
	{
		"commit logged, then the kill",
		version{tale{xa.Unknown, true, committed, side{"prepare:ok commit:unknown | commit:ok", "prepare commit | commit", "prepared", "rows"}, mirror(*committed)}, applier(xa.Stopped, 1397)},
		version{tale: tale{xa.Unknown, true, committed, side{"prepare:ok commit:unknown | commit:ok", "prepare | commit", "prepared", "rows"}, nil}},
		[]string{"commit-logged-still-prepared db2 <- binlog-malformed, replica-stopped"},
	},
	{
		"acknowledged one-phase commit comes back prepared",
		version{tale: tale{xa.OK, false, nil, side{"one-phase:ok | rollback:ok", "local-commit", "prepared", ""}, nil}},
		version{tale: tale{xa.OK, false, nil, side{"one-phase:ok", "local-commit", "rows", "rows"}, nil}},
		[]string{"commit-logged-still-prepared db2 <- commit-lost, commit-logged-not-in-engine, atomicity-broken, replica-diverged"},
	},
	{
		"rollback logged, then the kill",
		version{tale: tale{xa.Failed, false, rolledBack, side{"prepare:ok rollback:unknown | rollback:ok", "prepare rollback", "prepared", ""}, nil}},
		version{tale: tale{xa.Failed, false, rolledBack, side{"prepare:ok rollback:unknown", "prepare rollback", "", ""}, nil}},
		[]string{"rollback-logged-still-prepared db2"},
	},
	{
		"prepare logged, then the kill",
		version{tale: tale{xa.Failed, false, rolledBack, side{"prepare:unknown", "prepare", "", ""}, nil}},
		version{tale: tale{xa.Failed, false, rolledBack, side{"prepare:unknown", "", "", ""}, nil}},
		[]string{"prepare-logged-not-in-engine db2 <- dangling-branch"},
	},
	{
		"prepared in the engine only",
		version{tale: tale{xa.Failed, false, rolledBack, side{"prepare:unknown | rollback:ok", "", "prepared", ""}, nil}},
		version{tale{xa.Failed, false, rolledBack, side{"prepare:unknown | rollback:ok", "", "prepared", ""}, nil}, preparesUnlogged},
		[]string{"prepared-not-logged db2"},
	},
	{
		"the prepare lies in a purged file",
		version{tale: tale{xa.Failed, false, rolledBack, side{"prepare:ok | rollback:ok", "| rollback", "prepared", ""}, &side{}}},
		version{tale{xa.Failed, false, rolledBack, side{"prepare:ok | rollback:ok", "| rollback", "prepared", ""}, &side{}}, func(r *xa.Round) {
			editBinlog(r, "db2", func(b *xa.Binlog) { b.Partial = true })
		}},
		[]string{"prepared-not-logged db2 <- binlog-malformed"},
	},
	{
		"one-phase commit in the binlog only",
		version{tale: tale{xa.Unknown, false, nil, side{"one-phase:unknown", "one-phase", "", ""}, nil}},
		version{tale: tale{xa.Unknown, false, nil, side{"one-phase:unknown", "one-phase", "rows", "rows"}, nil}},
		[]string{"commit-logged-not-in-engine db2 <- replica-diverged"},
	},
	{
		"a recovered branch commits without a trace",
		version{tale{xa.Unknown, true, committed, side{"prepare:ok | commit:ok", "", "prepared", "rows"}, nil}, preparesUnlogged},
		version{tale{xa.Unknown, true, committed, side{"prepare:ok | commit:ok", "| local-commit", "prepared", "rows"}, nil}, preparesUnlogged},
		[]string{"commit-not-logged db2 <- replica-diverged"},
	},
	{
		"an acknowledged prepare vanishes",
		version{tale: tale{xa.Unknown, true, committed, side{"prepare:ok commit:unknown", "", "", ""}, nil}},
		version{tale: tale{xa.Failed, false, rolledBack, side{"prepare:ok rollback:unknown", "prepare rollback", "", ""}, nil}},
		[]string{"prepared-lost db2 <- atomicity-broken, balance-mismatch"},
	},
	{
		"XAER_NOTA is no rollback",
		version{tale{xa.Failed, false, rolledBack, side{"prepare:ok rollback:failed", "", "", ""}, nil}, preparesUnlogged},
		version{tale{xa.Failed, false, rolledBack, side{"prepare:ok rollback:ok", "", "", ""}, nil}, preparesUnlogged},
		[]string{"prepared-lost db2"},
	},
	{
		"an acknowledged commit vanishes",
		version{tale: tale{xa.OK, false, nil, side{"local-commit:ok", "", "", ""}, nil}},
		version{tale: tale{xa.Unknown, false, nil, side{"local-commit:unknown", "", "", ""}, nil}},
		[]string{"commit-lost db2"},
	},
	{
		"someone rolls back against the decision",
		version{tale: tale{xa.Unknown, true, committed, side{"prepare:ok | commit:failed", "prepare | rollback", "prepared", ""}, nil}},
		version{tale: tale{xa.Unknown, true, committed, side{"prepare:ok | commit:failed", "prepare | commit", "prepared", "rows"}, nil}},
		[]string{"atomicity-broken db2 (unknown) <- balance-mismatch"},
	},
	{
		"the coordinator forgets its decision",
		version{tale: tale{xa.Unknown, false, committed, side{"prepare:ok | rollback:ok", "prepare | rollback", "prepared", ""}, nil}},
		version{tale: tale{xa.Unknown, false, rolledBack, side{"prepare:ok | rollback:ok", "prepare | rollback", "prepared", ""}, nil}},
		[]string{"atomicity-broken db1 (coordinator) <- balance-mismatch"},
	},
	{
		"an aborted write is visible",
		version{tale: tale{xa.Failed, false, nil, side{"rollback:ok", "one-phase", "rows", "rows"}, nil}},
		version{tale: tale{xa.Failed, false, nil, side{"rollback:ok", "", "", ""}, nil}},
		[]string{"atomicity-broken db2"},
	},
	{
		"recovery leaves a branch",
		version{tale: tale{xa.Unknown, true, committed, side{"prepare:ok | commit:failed", "prepare", "prepared", "prepared"}, nil}},
		version{tale{xa.Unknown, true, committed, side{"prepare:ok", "prepare", "prepared", "prepared"}, nil}, func(r *xa.Round) { r.Recovered = false }},
		[]string{"dangling-branch db2 (coordinator) <- balance-mismatch"},
	},
	{
		"a stranger's branch",
		edited(func(r *xa.Round) { strangerOn(r) }),
		edited(func(r *xa.Round) { strangerOn(r); r.Shared = true }),
		[]string{"dangling-branch db1 (unknown)"},
	},
	{
		"a balance changes with no ledger row",
		edited(func(r *xa.Round) { finalOf(r, "db1").Accounts[0].Amount++ }),
		edited(nil),
		[]string{"balance-mismatch db1 (unknown) <- balance-mismatch, not-linearizable"},
	},
	{
		"a ledger row of an earlier round is gone",
		edited(func(r *xa.Round) { finalOf(r, "db1").Lifetime = map[int]xa.Balance{} }),
		edited(func(r *xa.Round) { finalOf(r, "db1").Lifetime = map[int]xa.Balance{0: {Amount: -10, Version: 1}} }),
		[]string{"balance-mismatch db1 (unknown)"},
	},
	{
		"a locking read sees half a transfer",
		reading(xa.Op{Type: xa.ReadTotal, Total: 2*deposit - 10}),
		reading(xa.Op{Type: xa.ReadTotal, Total: 2 * deposit}),
		[]string{"balance-mismatch db1"},
	},
	{
		"a read after the acknowledgement is stale",
		reading(xa.Op{Type: xa.Read, Legs: []xa.Leg{{Shard: "db1", Seen: &xa.Balance{Amount: deposit}}}}),
		edited(func(r *xa.Round) {
			reading(xa.Op{Type: xa.Read, Legs: []xa.Leg{{Shard: "db1", Seen: &xa.Balance{Amount: deposit}}}}).edit(r)
			r.Ops[0].Outcome = xa.Unknown
		}),
		[]string{"not-linearizable db1"},
	},
	{
		"an index lacks a row, on a primary and its replica",
		indexed(xa.Index{Difference: lacksRow}, "db2", "db2-replica"),
		indexed(xa.Index{}, "db2", "db2-replica"),
		[]string{"index-mismatch db2 <- index-mismatch"},
	},
	{
		"a MyISAM index lacks a row, which only a crash of its own server excuses",
		indexed(xa.Index{Difference: lacksRow, CrashUnsafe: true}, "db2-replica"),
		indexed(xa.Index{Difference: lacksRow, CrashUnsafe: true}, "db2"),
		[]string{"index-mismatch db2-replica"},
	},
	{
		"a replica has another balance",
		edited(func(r *xa.Round) { finalOf(r, "db2-replica").Accounts[0].Amount++ }),
		edited(nil),
		[]string{"replica-diverged db2-replica"},
	},
	{"an applier fails", edited(applier(xa.Stopped, 1032)), edited(applier(xa.CaughtUp, 0)), []string{"replica-stopped db2-replica"}},
	{"an applier is blocked", edited(applier(xa.Blocked, 0)), edited(nil), []string{"replica-stopped db2-replica"}},
	{
		"a GTID is skipped",
		edited(func(r *xa.Round) { r.Binlogs["db1"].Groups[1].GTID.Sequence = 3 }),
		edited(func(r *xa.Round) { r.Binlogs["db1"].Groups[1].GTID = xa.GTID{Source: "1", Sequence: 3} }),
		[]string{"binlog-malformed db1"},
	},
	{
		"a new file's header lacks a GTID",
		edited(func(r *xa.Round) {
			r.Binlogs["db1"].Files[1].Previous = []xa.GTIDRange{{Source: "0", First: 1, Last: 1}}
		}),
		edited(func(r *xa.Round) {
			r.Binlogs["db1"].Files[1].Previous = []xa.GTIDRange{{Source: "0", First: 1, Last: 2}}
		}),
		[]string{"binlog-malformed db1"},
	},
	{
		"a broken group, and a torn tail",
		edited(func(r *xa.Round) {
			editBinlog(r, "db1", func(b *xa.Binlog) { b.Flaws = []xa.Flaw{{Problem: "broken"}} })
		}),
		edited(func(r *xa.Round) { r.Binlogs["db1"].Files[0].Torn = true }),
		[]string{"binlog-malformed db1"},
	},
	{
		"a server dies unasked",
		edited(func(r *xa.Round) { r.Incidents = []xa.Incident{{Kind: xa.ServerCrashed, Node: "db1"}} }),
		edited(nil),
		[]string{"server-crashed db1"},
	},
	{
		"a server hangs",
		edited(func(r *xa.Round) {
			r.Incidents = []xa.Incident{{Kind: xa.ServerHung, Node: "db1", Hang: &xa.Hang{Activity: "its process is stopped"}}}
		}),
		edited(nil),
		[]string{"server-hung db1"},
	},
	{
		"a server does not come back",
		edited(func(r *xa.Round) { r.Incidents = []xa.Incident{{Kind: xa.RestartFailed, Node: "db2"}} }),
		edited(nil),
		[]string{"restart-failed db2"},
	},
	{
		"a wrong answer",
		edited(func(r *xa.Round) { r.Answers, r.WrongAnswers = 1, []xa.Answer{{Node: "db1", Statement: "XA END 'x'"}} }),
		edited(func(r *xa.Round) { r.Answers = 1 }),
		[]string{"nonconforming db1"},
	},
	{
		"a proxy acknowledges half a commit",
		version{tale{xa.OK, false, &side{binlog: "prepare commit", final: "rows"}, side{"", "prepare | rollback", "prepared", ""}, nil}, proxied},
		version{tale{xa.OK, false, &side{binlog: "prepare commit", final: "rows"}, side{"", "prepare | commit", "prepared", "rows"}, nil}, proxied},
		[]string{"commit-lost db2 (unknown) <- balance-mismatch"},
	},
}

func proxied(r *xa.Round) { r.Proxy, r.Ops[0].XID = &xa.Proxy{}, xa.XID{} }

func strangerOn(r *xa.Round) {
	stranger := xa.NewXID("stranger")
	finalOf(r, "db1").Prepared = []xa.XID{stranger}
	editBinlog(r, "db1", func(b *xa.Binlog) {
		b.Groups = append(b.Groups, xa.Group{Verb: xa.Prepare, XID: stranger, At: xa.Position{File: "binlog.000002"}})
	})
}

func TestStories(t *testing.T) {
	var rootKinds []xa.Kind
	for _, story := range stories {
		t.Run(story.name, func(t *testing.T) {
			report := story.guilty.check()
			if diff := cmp.Diff(story.want, outline(report)); diff != "" {
				t.Errorf("guilty version (-want +got):\n%s", diff)
			}
			for _, f := range report.Findings {
				rootKinds = append(rootKinds, f.Kind)
				if f.Advice == "" || !slices.ContainsFunc(f.Witnesses, func(w xa.Testimony) bool { return w.Conflict }) {
					t.Errorf("%s has no advice, or marks no conflict: %+v", f.Kind, f)
				}
			}
			if got := outline(story.innocent.check()); got != nil {
				t.Errorf("innocent twin: %q", got)
			}
		})
	}
	for _, kind := range xa.Kinds() {
		if !slices.Contains(rootKinds, kind) {
			t.Errorf("no story has %s as its root cause", kind)
		}
	}
}

func TestMissingEvidenceIsAGapAndNoFinding(t *testing.T) {
	for name, test := range map[string]struct {
		edit func(*xa.Round)
		want []string
	}{
		"binlog":       {func(r *xa.Round) { delete(r.Binlogs, "db2") }, []string{"gap binlog-against-engine db2"}},
		"unread index": {indexed(xa.Index{Unread: "it is disabled"}, "db1").edit, []string{"gap indexes db1"}},
		"slow replica": {applier(xa.Behind, 0), []string{"gap replicas db2-replica"}},
		"snapshot":     {func(r *xa.Round) { finalOf(r, "db1").Node = "" }, []string{"gap binlog-against-engine db1", "gap balances db1"}},
	} {
		if diff := cmp.Diff(test.want, outline(edited(test.edit).check())); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestAWrongIndexNamesItsTypeFirst(t *testing.T) {
	guilty := indexed(xa.Index{Difference: lacksRow}, "db2")
	for want, sent := range map[string]side{
		"index:btree fault:kill":                  smooth.db2,
		"index:btree recovered-branch fault:kill": {"prepare:ok | commit:ok", "prepare | commit", "prepared", "rows"},
	} {
		guilty.db2 = sent
		f := guilty.check().Findings[0]
		if got := strings.Join(f.Traits, " "); got != want || f.Index.Difference != lacksRow {
			t.Errorf("traits %q, want %q; index %+v", got, want, f.Index)
		}
	}
}

func TestATransfersRowsAreNotThoseOfAnotherBranchWithItsGtrid(t *testing.T) {
	got := outline(edited(func(r *xa.Round) {
		r.Steps = append(r.Steps, xa.Step{Shard: "db2", XID: xa.XID{Gtrid: "t1", FormatID: -1}, Verb: xa.Commit, Outcome: xa.Unknown})
	}).check())
	if got != nil {
		t.Errorf("false alarm: %q", got)
	}
}

func TestDamageHidesGroupsAndProvesNothingElse(t *testing.T) {
	got := outline(edited(func(r *xa.Round) {
		editBinlog(r, "db1", func(b *xa.Binlog) {
			b.Groups, b.Flaws = b.Groups[:1], []xa.Flaw{{Problem: "bad checksum", Unread: true}}
		})
	}).check())
	if diff := cmp.Diff([]string{"binlog-malformed db1", "gap binlog-against-engine db1"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestFindingTellsTheWholeStory(t *testing.T) {
	round := tell(stories[3].guilty.tale)
	round.Faults[0].Permit = "sync_binlog=0"
	f := checker.Check(round).Findings[0]
	want := []xa.Testimony{
		{Witness: xa.ClientWitness, Says: "transfer 1 (-10 to account 0 on db1, +10 to account 1 on db2): failed"},
		{Witness: xa.CoordinatorWitness, Says: "no decision to commit, which means roll back"},
		{Witness: xa.ClientWitness, Node: "db2", Shard: "db2", Says: "XA PREPARE at 3.000s: no answer"},
		{Witness: xa.BinlogWitness, Node: "db2", Shard: "db2", Says: "XA PREPARE at binlog.000001:100", Position: xa.Position{File: "binlog.000001", Offset: 100}, Conflict: true},
		{Witness: xa.EngineWitness, Node: "db2", Shard: "db2", Says: "after the restart: not in XA RECOVER, and no rows; at the end: not in XA RECOVER, and no rows", Conflict: true},
	}
	got := slices.DeleteFunc(slices.Clone(f.Witnesses), func(w xa.Testimony) bool { return w.Node != "" && w.Node != "db2" })
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if f.GtridHex != "7431" || f.Fault.Name != "kill" || f.PermittedBy != "sync_binlog=0" || !strings.Contains(f.Advice, "XA ROLLBACK X'7431',X'',1") {
		t.Errorf("%+v", f)
	}
	if trace := checker.Trace(round, "t1"); len(trace[xidOf(1)]) != len(f.Witnesses) || len(checker.Trace(round, "t2")) != 0 {
		t.Errorf("trace: %v", trace)
	}
}

// Any mix of innocent transfers is consistent, and a guilty one among them is the only finding.
func TestGuiltyTransferAmongInnocentOnes(t *testing.T) {
	innocents, guilty := []tale{smooth}, map[string]tale{}
	var kinds []string
	for _, story := range stories {
		if story.innocent.edit == nil {
			innocents = append(innocents, story.innocent.tale)
		}
		if kind, _, _ := strings.Cut(story.want[0], " "); story.guilty.edit == nil && guilty[kind].outcome == "" {
			guilty[kind], kinds = story.guilty.tale, append(kinds, kind)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		tales := rapid.SliceOfN(rapid.SampledFrom(innocents), 1, 30).Draw(t, "innocents")
		if got := outline(checker.Check(tell(tales...))); got != nil {
			t.Fatalf("false alarm: %q", got)
		}
		kind, at := rapid.SampledFrom(kinds).Draw(t, "kind"), rapid.IntRange(0, len(tales)).Draw(t, "at")
		round := tell(slices.Insert(tales, at, guilty[kind])...)
		round.Steps = rapid.Permutation(round.Steps).Draw(t, "steps")
		report := checker.Check(round)
		if len(report.Findings) != 1 || string(report.Findings[0].Kind) != kind || report.Findings[0].XID != xidOf(at+1) {
			t.Fatalf("want only %s of transfer %d, got %q", kind, at+1, outline(report))
		}
		if diff := cmp.Diff(report, checker.Check(round)); diff != "" {
			t.Fatalf("a second check differs:\n%s", diff)
		}
	})
}
