package checker_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/xa"
)

// story is a script's round on db1 and its replica, whose table test.t starts empty.
type story struct {
	*xa.Round
	primary, replica *xa.Snapshot // at the end
}

var branchX = xa.NewXID("x")

func rowsOfT(ids ...string) []xa.Table {
	table := xa.Table{Name: "test.t", Columns: []xa.Column{{Name: "id"}}}
	for _, id := range ids {
		table.Rows = append(table.Rows, xa.Row{id})
	}
	return []xa.Table{table}
}

func newStory() story {
	end := xa.Position{File: "binlog.000002"}
	round := &xa.Round{
		End:     endedAt,
		Shards:  []xa.Shard{{Name: "db1", Primary: "db1", Replicas: []string{"db1-replica"}, LogsPrepares: true}},
		Binlogs: map[string]xa.Binlog{"db1": {}, "db1-replica": {}},
		Snapshots: []xa.Snapshot{
			{Node: "db1", Stage: xa.Opening, Tables: rowsOfT()},
			{Node: "db1-replica", Stage: xa.Opening, Tables: rowsOfT()},
			{Node: "db1", Stage: xa.Final, At: endedAt, BinlogEnd: end, Tables: rowsOfT()},
			{Node: "db1-replica", Stage: xa.Final, At: endedAt, BinlogEnd: end, Tables: rowsOfT(), Applier: &xa.Applier{State: xa.CaughtUp}},
		},
	}
	return story{Round: round, primary: finalOf(round, "db1"), replica: finalOf(round, "db1-replica")}
}

// logOn adds groups to a node's binlog.
func (s story) logOn(node string, groups ...xa.Group) {
	editBinlog(s.Round, node, func(binlog *xa.Binlog) {
		for _, group := range groups {
			group.At = xa.Position{File: "binlog.000001", Offset: int64(100 * (len(binlog.Groups) + 1))}
			binlog.Groups = append(binlog.Groups, group)
		}
	})
}

// log adds groups to both binlogs.
func (s story) log(groups ...xa.Group) {
	s.logOn("db1", groups...)
	s.logOn("db1-replica", groups...)
}

// acknowledge adds statements on branch x that have succeeded.
func (s story) acknowledge(verbs ...xa.Verb) {
	for _, verb := range verbs {
		at := time.Duration(len(s.Steps)+1) * time.Second
		s.Steps = append(s.Steps, xa.Step{Shard: "db1", XID: branchX, Verb: verb, Sent: at, Done: at + 1, Outcome: xa.OK})
	}
}

func (s story) intervene(kind xa.InterventionKind, node string) {
	s.Interventions = append(s.Interventions, xa.Intervention{Kind: kind, Node: node, What: "a statement"})
}

func insertion(verb xa.Verb, xid xa.XID) xa.Group {
	return xa.Group{Verb: verb, XID: xid, Changes: []xa.Change{{Table: "test.t", After: xa.Row{"1"}}}}
}

func logged(statement string) xa.Group { return xa.Group{Statements: []string{statement}} }

var (
	prepareOfX = insertion(xa.Prepare, branchX)
	commitOfX  = xa.Group{Verb: xa.Commit, XID: branchX}
)

type storyTest struct {
	tell func(story)
	want []string
}

func checkStories(t *testing.T, tests map[string]storyTest) {
	t.Helper()
	for name, test := range tests {
		s := newStory()
		test.tell(s)
		if diff := cmp.Diff(test.want, outline(checker.Check(s.Round))); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestABranchThatIsGone(t *testing.T) {
	gone := func(empty, unwatched bool) func(story) {
		return func(s story) {
			s.acknowledge(xa.Start, xa.Prepare)
			s.Steps[1].Empty = empty
			s.Steps[1].Unwatched = unwatched
		}
	}
	loggedEmpty := func(onReplica ...xa.XID) func(story) {
		return func(s story) {
			gone(true, false)(s)
			s.logOn("db1", xa.Group{Verb: xa.Prepare, XID: branchX})
			s.replica.Prepared = onReplica
			for _, xid := range onReplica {
				s.logOn("db1-replica", xa.Group{Verb: xa.Prepare, XID: xid})
			}
		}
	}
	checkStories(t, map[string]storyTest{
		"it wrote nothing, and was logged": {loggedEmpty(), []string{"prepare-logged-not-in-engine db1"}},
		"and the replica holds it":         {loggedEmpty(branchX), []string{"prepare-logged-not-in-engine db1 <- dangling-branch"}},
		"it wrote":                         {gone(false, false), []string{"prepared-lost db1"}},
		"it wrote nothing":                 {gone(true, false), nil},
		"nobody saw":                       {gone(false, true), []string{"gap acknowledgements db1"}},
	})
}

func TestWhatALoggedGroupDoesToRows(t *testing.T) {
	thenEmpty := func(statement string) func(story) {
		return func(s story) { s.log(insertion(xa.LocalCommit, xa.XID{}), logged(statement)) }
	}
	lost := []string{"commit-logged-not-in-engine db1 <- commit-logged-not-in-engine"}
	checkStories(t, map[string]storyTest{
		"a group that ends in ROLLBACK": {func(s story) { s.log(insertion("", xa.XID{})) }, nil},
		"TRUNCATE":                      {thenEmpty("TRUNCATE `test`.`T`"), nil},
		"TRUNCATE under ANSI_QUOTES":    {thenEmpty(`TRUNCATE "t"`), nil},
		"a write as a statement":        {thenEmpty("DELETE FROM t"), nil},
		"TRUNCATE of another table":     {thenEmpty("TRUNCATE u"), lost},
		"OPTIMIZE":                      {thenEmpty("OPTIMIZE TABLE t"), lost},
	})
}

func TestReadbacks(t *testing.T) {
	sawAmiss := func(verb xa.Verb) func(story) {
		return func(s story) {
			s.Readbacks = []xa.Readback{{Node: "db1", At: killedAt, Verb: verb, Difference: "lacks test.t('1')"}}
		}
	}
	checkStories(t, map[string]storyTest{
		"after a commit":   {sawAmiss(xa.LocalCommit), []string{"commit-lost db1"}},
		"after a rollback": {sawAmiss(xa.Rollback), []string{"atomicity-broken db1"}},
		"after a fault":    {sawAmiss(""), []string{"commit-lost db1"}},
	})
}

func TestOnlyDDLUnderABranchIsATraitOfItsLoss(t *testing.T) {
	drop := logged("DROP TABLE t")
	for want, groups := range map[bool][]xa.Group{
		true:  {prepareOfX, drop, commitOfX},
		false: {prepareOfX, commitOfX, drop},
	} {
		s := newStory()
		s.acknowledge(xa.Start, xa.Prepare, xa.Commit)
		s.log(groups...)
		s.Readbacks = []xa.Readback{{Node: "db1", At: killedAt, Verb: xa.Commit, XID: branchX, Difference: "lacks test.t('1')"}}
		findings := checker.Check(s.Round).Findings
		if len(findings) != 1 || slices.Contains(findings[0].Traits, "table-redefined") != want {
			t.Errorf("DDL under the branch: %t; findings: %+v", want, findings)
		}
	}
}

func TestBlameOfAScript(t *testing.T) {
	diverged := func(s story) {
		s.logOn("db1-replica", insertion(xa.LocalCommit, xa.XID{}))
		s.replica.Tables = rowsOfT("1")
	}
	unlogged := func(s story) { s.primary.Tables = rowsOfT("1") }
	stillPrepared := func(s story) {
		s.log(prepareOfX, commitOfX)
		s.primary.Prepared = []xa.XID{branchX}
		s.replica.Tables = rowsOfT("1")
	}
	lost := func(s story) { s.acknowledge(xa.Start, xa.Prepare) }
	stoppedWith := func(code int) func(story) {
		return func(s story) { s.replica.Applier = &xa.Applier{State: xa.Stopped, Code: code} }
	}
	behindOptimize := func(s story) {
		s.logOn("db1", prepareOfX, logged("OPTIMIZE TABLE t"), commitOfX)
		s.logOn("db1-replica", prepareOfX)
		s.primary.Tables = rowsOfT("1")
		s.replica.Prepared = []xa.XID{branchX}
		s.replica.Applier = &xa.Applier{State: xa.Blocked, Lock: xa.MetadataLock}
	}

	for _, test := range []struct {
		kind xa.InterventionKind
		node string
		tell func(story)
		want string
	}{
		{xa.ReplicaWrite, "db1-replica", diverged, "replica-diverged db1-replica (script)"},
		{xa.ReplicaFilter, "db1-replica", stoppedWith(1032), "replica-stopped db1-replica (script)"},
		{xa.ReplicaLock, "db1-replica", stoppedWith(1205), "replica-stopped db1-replica (script)"},
		{xa.UnsafeStatement, "db1", diverged, "replica-diverged db1-replica (script)"},
		{xa.BinlogFilter, "db1", unlogged, "commit-not-logged db1 (script) <- replica-diverged"},
		{xa.BinlogPurge, "db1", stoppedWith(1236), "gap replicas db1-replica"},

		{xa.ReplicaWrite, "db1-replica", unlogged, "commit-not-logged db1 <- replica-diverged"},
		{xa.ReplicaWrite, "db1-replica", behindOptimize, "replica-stopped db1-replica"},
		{xa.ReplicaLock, "db1-replica", diverged, "replica-diverged db1-replica"},
		{xa.ReplicaLock, "db1-replica", stoppedWith(1032), "replica-stopped db1-replica"},
		{xa.UnsafeStatement, "db1", behindOptimize, "replica-stopped db1-replica"},
		{xa.BinlogFilter, "db1", lost, "prepared-lost db1"},
		{xa.BinlogFilter, "db1", stillPrepared, "commit-logged-still-prepared db1 <- replica-diverged"},
		{xa.BinlogPurge, "db1", stoppedWith(1032), "replica-stopped db1-replica"},
	} {
		tell := func(s story) {
			test.tell(s)
			s.intervene(test.kind, test.node)
		}
		name := fmt.Sprintf("%s, then %s", test.kind, test.want)
		checkStories(t, map[string]storyTest{name: {tell, []string{test.want}}})
	}
}

func TestAReplicaThatLogsNothingIsStillCompared(t *testing.T) {
	withRows := func(ids ...string) func(story) {
		return func(s story) {
			s.intervene(xa.ReplicaUnlogged, "db1-replica")
			s.logOn("db1", insertion(xa.LocalCommit, xa.XID{}))
			s.primary.Tables = rowsOfT("1")
			s.replica.Tables = rowsOfT(ids...)
		}
	}
	checkStories(t, map[string]storyTest{
		"it has the row":   {withRows("1"), nil},
		"it lacks the row": {withRows(), []string{"replica-diverged db1-replica"}},
	})
}

func TestAWrongAnswerAsCauseOrEffect(t *testing.T) {
	beforeStoppedReplica := func(statement string) func(story) {
		return func(s story) {
			s.WrongAnswers = []xa.Answer{{Node: "db1", Statement: statement, At: killedAt, Accepted: true}}
			s.replica.Applier = &xa.Applier{State: xa.Stopped, Code: 1146}
		}
	}
	aboutLostBranch := func(statement string) func(story) {
		return func(s story) {
			s.acknowledge(xa.Start, xa.Prepare)
			s.WrongAnswers = []xa.Answer{{Node: "db1", Statement: statement, At: killedAt}}
		}
	}
	checkStories(t, map[string]storyTest{
		"a write that was accepted": {beforeStoppedReplica("INSERT INTO u VALUES (1)"), []string{"nonconforming db1 <- replica-stopped"}},
		"a read":                    {beforeStoppedReplica("SELECT 1"), []string{"replica-stopped db1-replica", "nonconforming db1"}},
		"the lost branch's commit":  {aboutLostBranch("XA COMMIT 'x'"), []string{"prepared-lost db1 <- nonconforming"}},
		"another branch's commit":   {aboutLostBranch("XA COMMIT 'y'"), []string{"prepared-lost db1", "nonconforming db1"}},
	})
}

func TestGTIDsThatAReplicaLeavesOut(t *testing.T) {
	skips := func(source string, prepare xa.Group) func(story) {
		return func(s story) {
			groups := []xa.Group{logged("FLUSH TABLES"), prepare, {Verb: xa.Rollback, XID: branchX}, logged("FLUSH TABLES")}
			for i := range groups {
				groups[i].GTID = xa.GTID{Source: source, Sequence: uint64(i + 1)}
			}
			s.logOn("db1", groups...)
			s.logOn("db1-replica", groups[0], groups[3])
		}
	}
	empty := xa.Group{Verb: xa.Prepare, XID: branchX}
	hole := []string{"binlog-malformed db1-replica"}
	checkStories(t, map[string]storyTest{
		"MariaDB, a branch with no events": {skips("0", empty), nil},
		"MariaDB, a branch with a row":     {skips("0", prepareOfX), hole},
		"MySQL, a branch with no events":   {skips("3e11fa47-71ca-11e1-9e33-c80aa9429562", empty), hole},
	})
}
