package explore

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/run/explore/generate"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

const (
	plainScript     = "steps: [{sql: XA START 'x'}]"
	savepointScript = "steps: [{sql: SAVEPOINT s}]"
	temporaryScript = "steps: [{sql: CREATE TEMPORARY TABLE t (id INT)}]"
	mixedScript     = "steps: [{sql: [SAVEPOINT s, CREATE TEMPORARY TABLE t (id INT)]}]"
)

func emptySearch(t *testing.T) *search {
	t.Helper()
	return newSearch(Options{Options: runner.Options{Scenario: testbed.Scenario(t, "explore")}})
}

func hitOf(t *testing.T, kind xa.Kind, trait, script string) *hit {
	t.Helper()
	finding := xa.Finding{Kind: kind, Blame: xa.BlameServer, Traits: []string{trait}}
	played := testbed.Scenario(t, script)
	return &hit{finding: finding, symptom: symptom.Of(&finding), played: played, ingredients: ingredientsOf(played), seen: 1}
}

// record adds a hit as a bug whose recipe is its script, or else as one that did not replay.
func record(s *search, h *hit, replays bool) (replaced string) {
	b := &bug{symptom: h.symptom, ingredients: h.ingredients, size: len(h.played.Steps[0].SQL)}
	b.Name = s.newName(h.finding.Kind)
	b.Kind = h.finding.Kind
	if replays {
		b.path = s.coverage.Avoid(&generate.Script{}, &scenario.Scenario{})
	}
	defer s.settle(h)
	return s.add(h, b)
}

func wantSeen(t *testing.T, s *search, want map[string]int) {
	t.Helper()
	got := map[string]int{}
	for _, b := range s.catalog.records() {
		got[b.Name] = b.Replay.Seen
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("how often each bug was seen (-want +got):\n%s", diff)
	}
}

func TestABugIsReducedOnceAndCountedEachTime(t *testing.T) {
	s := emptySearch(t)
	first := hitOf(t, xa.ReplicaStopped, "error:1399", savepointScript)
	if !s.claim(first) {
		t.Fatal("the first hit is not reduced")
	}
	if s.claim(hitOf(t, xa.ReplicaStopped, "error:1399", savepointScript)) {
		t.Error("two workers reduce one symptom at a time")
	}
	record(s, first, true)

	if s.claim(hitOf(t, xa.ReplicaStopped, "error:1399", mixedScript)) {
		t.Error("a hit that the recipe explains is reduced")
	}
	wantSeen(t, s, map[string]int{"01-replica-stopped": 3})
	if !s.claim(hitOf(t, xa.ReplicaStopped, "error:1440", savepointScript)) {
		t.Error("another error counts as the same bug")
	}
	if !s.claim(hitOf(t, xa.ReplicaStopped, "error:1399", temporaryScript)) {
		t.Error("a script that lacks what the recipe needs counts as the same bug")
	}
}

func TestHitsMergeIfTheyReduceToTheSame(t *testing.T) {
	s := emptySearch(t)
	record(s, hitOf(t, xa.ReplicaStopped, "error:1399", savepointScript), true)
	h := hitOf(t, xa.ReplicaStopped, "error:1399", temporaryScript)
	if s.merge(h, h.symptom, h.played) {
		t.Error("recipes that have nothing unusual in common are merged")
	}
	if !s.merge(h, h.symptom, testbed.Scenario(t, mixedScript)) {
		t.Error("a recipe that holds the known one is not merged")
	}
	wantSeen(t, s, map[string]int{"01-replica-stopped": 2})
}

func TestARecipeReplacesAHitThatDidNotReplay(t *testing.T) {
	s := emptySearch(t)
	record(s, hitOf(t, xa.ReplicaStopped, "error:1399", plainScript), false)
	again := hitOf(t, xa.ReplicaStopped, "error:1399", plainScript)
	if !s.claim(again) {
		t.Fatal("a bug with no recipe gets no second chance")
	}
	if replaced := record(s, again, true); replaced != "01-replica-stopped" {
		t.Errorf("it replaced %q", replaced)
	}
	wantSeen(t, s, map[string]int{"02-replica-stopped": 2})
}

func TestTheFormsOfOneBugAreOneRecord(t *testing.T) {
	s := emptySearch(t)
	record(s, hitOf(t, xa.ReplicaDiverged, "replica", mixedScript), true)
	record(s, hitOf(t, xa.ReplicaStopped, "error:1399", savepointScript), true)
	// A crash stands alone, and a recipe with nothing unusual in it is part of every other.
	record(s, hitOf(t, xa.ServerCrashed, "no-fault", mixedScript), true)
	record(s, hitOf(t, xa.BinlogMalformed, "plain-commit", plainScript), true)

	wantSeen(t, s, map[string]int{"02-replica-stopped": 2, "03-server-crashed": 1, "04-binlog-malformed": 1})
	want := []xa.Form{{Name: "01-replica-diverged", Kind: xa.ReplicaDiverged}}
	if diff := cmp.Diff(want, s.catalog.records()[0].Replay.Forms); diff != "" {
		t.Error(diff)
	}
}
