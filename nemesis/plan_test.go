package nemesis_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

func specs(t rapid.TB, texts ...string) (all []nemesis.Spec) {
	for _, text := range texts {
		spec, err := nemesis.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, spec)
	}
	return all
}

func TestPlanIsFairAndFixedByItsSeed(t *testing.T) {
	var names []string
	for _, fault := range nemesis.Faults() {
		names = append(names, fault.Name)
	}
	rapid.Check(t, func(t *rapid.T) {
		asked := rapid.SliceOfNDistinct(rapid.SampledFrom(names), 1, len(names), rapid.ID).Draw(t, "faults")
		config := nemesis.PlanConfig{
			Seed: rapid.Uint64().Draw(t, "seed"), Faults: specs(t, asked...), Shards: rapid.IntRange(1, 4).Draw(t, "shards"),
			Replicas: rapid.IntRange(1, 2).Draw(t, "replicas"), Overlap: rapid.Bool().Draw(t, "overlap"), Places: []string{"commit.before-engine"},
		}
		plan, twin := nemesis.NewPlan(config), nemesis.NewPlan(config)
		var dealt []string
		for range asked {
			lanes := plan.Next()
			if diff := cmp.Diff(lanes, twin.Next()); diff != "" {
				t.Fatalf("one seed, two plans:\n%s", diff)
			}
			for _, step := range slices.Concat(lanes...) {
				dealt = append(dealt, step.Asked)
				if step.Needs().OnReplica != strings.Contains(step.Node, "replica") {
					t.Fatalf("%s on %s", step.Spec, step.Node)
				}
			}
			if len(lanes) == 2 && lanes[0][0].Needs().Kills && lanes[1][0].Needs().Kills && lanes[0][0].Node[:3] == lanes[1][0].Node[:3] {
				t.Fatalf("two lanes kill in one shard: %v", lanes)
			}
		}
		for _, name := range asked {
			if !slices.Contains(dealt, name) {
				t.Fatalf("%s did not come up in %d rounds", name, len(asked))
			}
		}
	})
}

func TestPlanAimsAtTheLeastLandedPhase(t *testing.T) {
	plan := nemesis.NewPlan(nemesis.PlanConfig{Faults: specs(t, "kill"), Shards: 1, Landed: func(_ string, phase xa.Phase) int {
		if phase == xa.Idle {
			return 1
		}
		return 5
	}})
	if aim := plan.Next()[0][0].Aim; aim != xa.Idle {
		t.Errorf("aimed at %q", aim)
	}
}

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"KILL-Session:Close@Prepared":                     "kill-session:close@prepared",
		"crash-point:entry:MYSQL_BIN_LOG::commit+release": "crash-point:entry:MYSQL_BIN_LOG::commit+release",
		"restart:fast":              "has no modes",
		"partition:silnt":           `did you mean "silent"?`,
		"disk-error@prepared":       "picks its own moment",
		"crash-point:entry:f+rotat": `did you mean "rotate"?`,
	} {
		spec, err := nemesis.Parse(text)
		if (err == nil && spec.String() != want) || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %s and %v, want %s", text, spec, err, want)
		}
	}
}
