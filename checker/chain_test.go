package checker_test

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/xa"
)

const (
	middle   = "db2-replica"
	chainEnd = "db2-replica2"
)

// tellChain builds a round in which db2's replica is followed by one that is just like it.
func tellChain(t tale) *xa.Round {
	r := tell(t)
	r.Shards[1].Chain = true
	r.Shards[1].Replicas = append(r.Shards[1].Replicas, chainEnd)
	r.Binlogs[chainEnd] = r.Binlogs[middle]
	end := *finalOf(r, middle)
	end.Node = chainEnd
	end.Accounts = slices.Clone(end.Accounts)
	r.Snapshots = append(r.Snapshots, end)
	return r
}

func TestAChainIsJudgedLinkByLink(t *testing.T) {
	clean := tale{outcome: xa.OK, decided: true, db1: committed, db2: *committed}
	clean.db2.restarted = "rows"
	addAccount := func(r *xa.Round, node string, id int) {
		final := finalOf(r, node)
		final.Accounts = append(final.Accounts, xa.Account{ID: id, Balance: xa.Balance{Amount: 1}})
	}
	stop := func(r *xa.Round, node string) {
		finalOf(r, node).Applier = &xa.Applier{State: xa.Stopped, Code: 1032}
	}

	for _, test := range []struct {
		name string
		edit func(*xa.Round)
		want []string
	}{
		{"nothing is wrong", func(*xa.Round) {}, nil},
		{"the middle differs from both", func(r *xa.Round) { addAccount(r, middle, 90) }, []string{"replica-diverged db2-replica <- replica-diverged"}},
		{"the end differs", func(r *xa.Round) { addAccount(r, chainEnd, 90) }, []string{"replica-diverged db2-replica2"}},
		{"the end inherits a difference", func(r *xa.Round) {
			addAccount(r, middle, 90)
			addAccount(r, chainEnd, 90)
		}, []string{"replica-diverged db2-replica"}},
		{"without a chain, each differs from the primary", func(r *xa.Round) {
			r.Shards[1].Chain = false
			addAccount(r, middle, 90)
			addAccount(r, chainEnd, 90)
		}, []string{"replica-diverged db2-replica", "replica-diverged db2-replica2"}},
		{"each differs in a thing of its own", func(r *xa.Round) {
			addAccount(r, middle, 90)
			addAccount(r, chainEnd, 91)
		}, []string{"replica-diverged db2-replica <- replica-diverged", "replica-diverged db2-replica2"}},
		{"a wrong middle stops the end", func(r *xa.Round) {
			addAccount(r, middle, 90)
			stop(r, chainEnd)
		}, []string{"replica-diverged db2-replica <- replica-stopped"}},
		{"the end waits behind a stopped middle", func(r *xa.Round) {
			stop(r, middle)
			finalOf(r, chainEnd).Applier = &xa.Applier{State: xa.Behind}
		}, []string{"replica-stopped db2-replica"}},
		{"the end alone is behind", func(r *xa.Round) {
			finalOf(r, chainEnd).Applier = &xa.Applier{State: xa.Behind}
		}, []string{"gap replicas db2-replica2"}},
	} {
		round := tellChain(clean)
		test.edit(round)
		if diff := cmp.Diff(test.want, outline(checker.Check(round))); diff != "" {
			t.Errorf("%s:\n%s", test.name, diff)
		}
	}
}

func TestABranchThatThePrimaryLostIsOneFindingForTheWholeChain(t *testing.T) {
	round := tellChain(tale{outcome: xa.Failed, db1: rolledBack, db2: side{sent: "prepare:unknown", binlog: "prepare |"}})
	report := checker.Check(round)
	if diff := cmp.Diff([]string{"prepare-logged-not-in-engine db2 <- dangling-branch"}, outline(report)); diff != "" {
		t.Fatal(diff)
	}
	var holders []string
	for _, consequence := range report.Findings[0].Consequences {
		holders = append(holders, consequence.Node)
	}
	if want := []string{middle, chainEnd}; !slices.Equal(holders, want) {
		t.Errorf("the branch dangles on %q, want %q", holders, want)
	}
}

func TestAHoleInTheGTIDsIsExplainedFromTheHeadOfTheChain(t *testing.T) {
	group := func(sequence uint64, verb xa.Verb, xid xa.XID) xa.Group {
		at := xa.Position{File: "binlog.000001", Offset: int64(100 * sequence)}
		return xa.Group{Verb: verb, XID: xid, At: at, GTID: xa.GTID{Source: "0", Sequence: sequence}}
	}
	first, last := group(1, "", xa.XID{}), group(4, "", xa.XID{})
	emptyPrepare, rollback := group(2, xa.Prepare, xidOf(1)), group(3, xa.Rollback, xidOf(1))
	writingPrepare := emptyPrepare
	writingPrepare.Changes = []xa.Change{{Table: "test.t", After: xa.Row{"1"}}}

	for _, test := range []struct {
		prepare xa.Group
		want    []string
	}{
		{emptyPrepare, nil},
		{writingPrepare, []string{middle}},
	} {
		round := &xa.Round{
			Shards: []xa.Shard{{Name: "db2", Primary: "db2", Replicas: []string{middle, chainEnd}, Chain: true, LogsPrepares: true}},
			Binlogs: map[string]xa.Binlog{
				"db2":    {Groups: []xa.Group{first, test.prepare, rollback, last}},
				middle:   {Groups: []xa.Group{first, last}},
				chainEnd: {Groups: []xa.Group{first, last}},
			},
		}
		for _, node := range []string{middle, chainEnd} {
			round.Snapshots = append(round.Snapshots, xa.Snapshot{Node: node, Stage: xa.Final, Applier: &xa.Applier{State: xa.CaughtUp}})
		}
		var got []string
		for _, f := range checker.Check(round).Findings {
			got = append(got, f.Node)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("with %d changes in the hole, findings are on %q, want %q", len(test.prepare.Changes), got, test.want)
		}
	}
}
