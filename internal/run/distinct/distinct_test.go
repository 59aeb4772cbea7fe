package distinct_test

import (
	"slices"
	"testing"

	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func finding(kind xa.Kind, traits ...string) xa.Finding {
	return xa.Finding{Kind: kind, Shard: "db1", Blame: xa.BlameServer, Traits: traits}
}

func needing(f xa.Finding, ingredients ...string) xa.Finding {
	f.Ingredients = ingredients
	return f
}

func bugsOf(product string, findings ...xa.Finding) []*distinct.Bug {
	return distinct.Of(&results.Result{Server: results.Server{Product: product}, Findings: findings})
}

func TestOneBugOrTwo(t *testing.T) {
	const stillPrepared, noRows = xa.CommitLoggedStillPrepared, xa.CommitLoggedNotInEngine
	withForm := needing(finding(noRows), "reset")
	withForm.Replay = &xa.Replay{Hits: 1, Forms: []xa.Form{{Kind: xa.CommitLost}}}
	firstRelease := finding(xa.ReplicaStopped, "blocked")
	firstRelease.Shard = ""

	for name, test := range map[string]struct {
		product string
		a, b    xa.Finding
		want    int
	}{
		"another fault":           {"mysql", finding(noRows, "fault:kill"), finding(noRows, "fault:disk-error"), 1},
		"a rotation by chance":    {"mariadb", finding(stillPrepared, "after-restart"), finding(stillPrepared, "after-restart", "rotated"), 1},
		"a rotation that matters": {"mysql", finding(stillPrepared, "after-restart"), finding(stillPrepared, "after-restart", "rotated"), 2},
		"one report, two kinds":   {"mariadb", finding(stillPrepared, "after-restart"), finding(xa.RollbackLoggedStillPrepared, "after-restart"), 1},
		"a report and none":       {"mariadb", finding(xa.PrepareLoggedNotInEngine, "after-restart"), finding(xa.PrepareLoggedNotInEngine), 2},
		"another error":           {"mysql", finding(xa.ReplicaStopped, "error:1032"), finding(xa.ReplicaStopped, "error:1062"), 2},
		"another lock":            {"mysql", finding(xa.ReplicaStopped, "blocked"), finding(xa.ReplicaStopped, "blocked", "lock:metadata"), 2},
		"other ingredients":       {"mariadb", needing(finding(noRows), "reset"), needing(finding(noRows), "KILL"), 2},
		"an ingredient to spare":  {"mariadb", needing(finding(noRows), "reset"), needing(finding(noRows), "reset", "savepoint"), 1},
		"a crash and a reset":     {"mariadb", finding(noRows, "after-restart"), needing(finding(noRows), "reset"), 2},
		"another form":            {"mariadb", withForm, needing(finding(xa.CommitLost), "reset"), 1},
		"that kind, and no reset": {"mariadb", withForm, needing(finding(xa.CommitLost), "DDL"), 2},
		"a trait that came later": {"mysql", firstRelease, finding(xa.ReplicaStopped, "blocked", "lock:metadata"), 1},
	} {
		if ab, ba := bugsOf(test.product, test.a, test.b), bugsOf(test.product, test.b, test.a); len(ab) != test.want || len(ba) != test.want {
			t.Errorf("%s: %d and %d bugs, want %d", name, len(ab), len(ba), test.want)
		}
	}
}

func TestBugsAreOrderedByHarm(t *testing.T) {
	permitted := finding(xa.CommitLost)
	permitted.PermittedBy = "sync_binlog=0"
	var got []string
	for _, bug := range bugsOf("mysql", permitted, finding(xa.Nonconforming), finding(xa.ReplicaStopped), finding(xa.ServerCrashed), finding(xa.IndexMismatch), finding("../x")) {
		got = append(got, bug.Name)
	}
	want := []string{"01-index-mismatch", "02-server-crashed", "03-replica-stopped", "04-nonconforming", "05-finding", "06-commit-lost"}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestARareBugNeedsMoreMisses(t *testing.T) {
	for rate, want := range map[[2]int]int{{1, 1}: 10, {10, 10}: 10, {2, 10}: 35, {1, 30}: 211, {0, 0}: 10} {
		if got := distinct.TriesNeeded(rate[0], rate[1]); got != want {
			t.Errorf("%d of %d: got %d, want %d", rate[0], rate[1], got, want)
		}
	}
}
