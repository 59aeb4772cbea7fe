package symptom_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/xa"
)

func finding(kind xa.Kind, traits ...string) xa.Finding {
	return xa.Finding{Kind: kind, Blame: xa.BlameServer, Traits: traits}
}

func stopped(traits ...string) xa.Finding { return finding(xa.ReplicaStopped, traits...) }

func stillPrepared(traits ...string) xa.Finding {
	return finding(xa.CommitLoggedStillPrepared, traits...)
}

func saying(kind xa.Kind, summary string) xa.Finding {
	f := finding(kind)
	f.Summary = summary
	return f
}

func crash(log string) xa.Finding {
	f := finding(xa.ServerCrashed)
	f.Witnesses = []xa.Testimony{{Witness: xa.ErrorLogWitness, Says: log}}
	return f
}

func like(f xa.Finding, bug string) xa.Finding {
	f.LooksLike = []xa.KnownBug{{ID: bug}}
	return f
}

func TestShownBy(t *testing.T) {
	permitted := finding(xa.CommitLost)
	permitted.PermittedBy = "sync_binlog=0"
	coordinators := finding(xa.CommitLost)
	coordinators.Blame = xa.BlameCoordinator

	for name, test := range map[string]struct {
		original, smaller xa.Finding
		want              bool
	}{
		"seen at another time":       {stillPrepared("after-restart"), stillPrepared(), true},
		"a bystander is gone":        {stillPrepared("rotated"), stillPrepared(), true},
		"a circumstance is new":      {stillPrepared(), stillPrepared("rotated"), false},
		"another statement":          {stillPrepared("one-phase"), stillPrepared(), false},
		"another kind":               {stillPrepared(), finding(xa.CommitLost), false},
		"another role":               {stillPrepared("replica"), stillPrepared(), false},
		"a loss that is permitted":   {finding(xa.CommitLost), permitted, false},
		"another blame":              {finding(xa.CommitLost), coordinators, false},
		"the same error":             {stopped("error:1399"), stopped("error:1399", "no-fault"), true},
		"another error":              {stopped("error:1399"), stopped("error:1440"), false},
		"another thread":             {stopped("error:1236", "receiver"), stopped("error:1236"), false},
		"another lock":               {stopped("blocked", "lock:metadata"), stopped("blocked"), false},
		"one flaw, in any statement": {finding(xa.BinlogMalformed, "previous-gtids", "one-phase"), finding(xa.BinlogMalformed, "previous-gtids"), true},
		"another flaw":               {finding(xa.BinlogMalformed, "previous-gtids"), finding(xa.BinlogMalformed, "plain-commit"), false},
		"the same report":            {like(stillPrepared(), "1"), like(stillPrepared(), "1"), true},
		"another report":             {like(stillPrepared(), "1"), like(stillPrepared(), "2"), false},
		"no longer like the report":  {like(stillPrepared(), "1"), stillPrepared(), false},
		"an assertion that has moved": {
			crash("Assertion failure: trx0trx.cc:12:x"), crash("Assertion failure: trx0trx.cc:99:x"), true,
		},
		"another crash": {crash("Assertion failure: trx0trx.cc:12:x"), crash("mysqld got signal 11"), false},
		"another connection id": {
			saying(xa.Nonconforming, "KILL 12: expected ok, got 1094"), saying(xa.Nonconforming, "KILL 7: expected ok, got 1094"), true,
		},
		"another wrong answer": {
			saying(xa.Nonconforming, "SELECT 1: expected [1], got [2]"), saying(xa.Nonconforming, "SELECT 1: expected [1], got [3]"), false,
		},
		"another divergence": {saying(xa.ReplicaDiverged, "it holds x"), saying(xa.ReplicaDiverged, "it does not hold x"), false},
	} {
		original := symptom.Of(&test.original)
		if !original.ShownBy(original) {
			t.Errorf("%s: %s does not show itself", name, original)
		}
		if got := original.ShownBy(symptom.Of(&test.smaller)); got != test.want {
			t.Errorf("%s: got %t, want %t", name, got, test.want)
		}
	}
}

func TestString(t *testing.T) {
	for want, f := range map[string]xa.Finding{
		"replica-stopped (blocked, statement-format)": stopped("blocked", "statement-format", "replica"),
		"commit-logged-still-prepared on a replica":   stillPrepared("replica", "after-restart"),
		"server-crashed (signal:11)":                  crash("mysqld got signal 11"),
		"nonconforming":                               saying(xa.Nonconforming, "DO 1: expected ok, got 1064"),
	} {
		if got := symptom.Of(&f).String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
