package generate

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

var releases = []dialect.Release{
	{Product: "mysql", Version: "5.6.24"},
	{Product: "mysql", Version: "5.7.29"},
	{Product: "mysql", Version: "9.7.4"},
	{Product: "mariadb", Version: "11.8.9"},
}

// generateScripts returns the scripts of several batches. Their answers are drawn from the seed too, and need make no sense.
func generateScripts(t *testing.T, release dialect.Release, seed uint64, overrides ...string) []*scenario.Scenario {
	t.Helper()
	const batches, scriptsInBatch = 6, 5
	base := testbed.Scenario(t, "explore", overrides...)
	host := Host{
		Release:             release,
		Places:              PlacesWhere(func(string) bool { return true }),
		Disks:               true,
		Links:               true,
		ReplicaSurvivesKill: func(bool) bool { return true },
	}
	coverage := NewCoverage()
	random := rand.New(rand.NewPCG(seed, 0))
	answers := dice{rand.New(rand.NewPCG(seed, 1))}

	var scripts []*scenario.Scenario
	for range batches {
		batch := NewBatch(base, host, coverage, random)
		for range scriptsInBatch {
			s := batch.NewScript()
			answerAll(t, s, answers)
			scripts = append(scripts, s.Played())
		}
	}
	return scripts
}

// answerAll takes a script to its end. It leaves some statements waiting, and answers those later.
func answerAll(t *testing.T, s *Script, answers dice) {
	t.Helper()
	const mostSteps = 1000
	var waiting []xa.Statement
	for range mostSteps {
		step, more := s.next(func(string) bool { return answers.chance(0.8) })
		if !more {
			return
		}
		if len(step.Try) > 0 {
			code := oneOf(answers, 0, 0, 0, 0, 0, 0, 0, 0, 1062, codeDeadlock, xa.CodeUnknownXID)
			waiting = append(waiting, xa.Statement{Session: step.SessionName(), Line: step.Line, SQL: step.Try[0], Code: code, Changed: 1})
		}
		if answers.chance(0.9) {
			for _, statement := range waiting {
				s.Hear(statement)
			}
			waiting = nil
		}
	}
	t.Fatalf("a script has not ended after %d steps", mostSteps)
}

func textsOf(t *testing.T, scripts []*scenario.Scenario) []string {
	t.Helper()
	var texts []string
	for _, s := range scripts {
		text, err := s.YAML()
		if err != nil {
			t.Fatal(err)
		}
		texts = append(texts, string(text))
	}
	return texts
}

func TestTheSameSeedAndAnswersGiveTheSameScripts(t *testing.T) {
	for _, release := range releases {
		first := textsOf(t, generateScripts(t, release, 1))
		if diff := cmp.Diff(first, textsOf(t, generateScripts(t, release, 1))); diff != "" {
			t.Errorf("%v:\n%s", release, diff)
		}
		if slices.Equal(first, textsOf(t, generateScripts(t, release, 2))) {
			t.Errorf("%v: another seed gives the same scripts", release)
		}
	}
}

func TestEveryScriptIsAValidScenario(t *testing.T) {
	for seed, overrides := range [][]string{nil, {"replicas=0"}, {"replication=position"}, {"faults=failover,power-loss,kill-replica"}} {
		for _, release := range releases {
			for _, text := range textsOf(t, generateScripts(t, release, uint64(seed), overrides...)) {
				saved, err := scenario.Parse("recipe.yaml", []byte(text))
				if err == nil {
					err = saved.Complete()
				}
				if err != nil {
					t.Fatalf("%v with %q: %v\n%s", release, overrides, err, text)
				}
			}
		}
	}
}

func TestOnlyTheFaultsThatAreAskedForAreUsed(t *testing.T) {
	for asked, want := range map[string][]string{"none": nil, "kill": {"kill"}} {
		var used []string
		for _, s := range generateScripts(t, releases[2], 1, "faults="+asked) {
			for _, step := range s.Steps {
				if name := step.Fault.Spec().Name; name != "" && !slices.Contains(used, name) {
					used = append(used, name)
				}
			}
		}
		if !slices.Equal(used, want) {
			t.Errorf("with faults: %s, the scripts have %q", asked, used)
		}
	}
}
