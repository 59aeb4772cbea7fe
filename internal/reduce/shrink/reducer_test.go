package shrink

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/testbed"
)

// chances gives how often a script, or with no steps a bank, shows the kind.
type chances func(s *scenario.Scenario, steps []string) float64

// pretend is a server on which each try takes a second.
func pretend(seed uint64, chance chances) *reducer {
	random := rand.New(rand.NewPCG(seed, 0))
	return newReducer(func(ctx context.Context, s *scenario.Scenario) (o outcome, err error) {
		cases := s.Plays()
		if len(cases) == 0 {
			cases = []scenario.Case{{}}
		}
		for _, c := range slices.Repeat(cases, max(1, s.Rounds)) {
			time.Sleep(time.Second)
			if ctx.Err() != nil || (s.StopWhenFound && o.hits > 0) {
				break
			}
			o.tries++
			if random.Float64() >= chance(s, outline(c.Steps)) {
				continue
			}
			if o.hits == 0 {
				o.firstHit = c.Name
			}
			o.hits++
		}
		return o, s.Complete()
	}, mover{blamedFault: "kill"}.moves, func(string) {})
}

func outline(steps []scenario.Step) (lines []string) {
	for _, step := range steps {
		lines = append(lines, strings.TrimSpace(repro.Statement(step)+string(step.Fault)+string(step.Wait)+step.Disconnect+" "+string(step.Hold)))
	}
	return lines
}

func has(steps []string, parts ...string) bool {
	for _, part := range parts {
		if !slices.Contains(steps, part) {
			return false
		}
	}
	return true
}

func when(holds bool, chance float64) float64 {
	if holds {
		return chance
	}
	return 0
}

func padded(t *testing.T) *scenario.Scenario {
	t.Helper()
	s := testbed.Scenario(t, `
shards: 2
set: {needed: "1", spare: "1"}
sessions: {b: db2}
schema: [CREATE TABLE t (id INT), CREATE TABLE u (id INT)]
steps:
  - {session: b, sql: [XA START 'y', INSERT INTO u VALUES (2), XA END 'y', XA PREPARE 'y', XA COMMIT 'y']}
  - sql: [DO 1, XA START 'x', INSERT INTO t VALUES (1), SELECT 1, XA END 'x', XA PREPARE 'x']
  - fault: rotate
  - fault: power-loss
  - sql: XA COMMIT 'x'`)
	s.Steps = repro.Split(s.Steps)
	return s
}

var core = []string{start, write, end, prepare, "kill"}

func crashAfterPrepare(s *scenario.Scenario, steps []string) bool {
	return s.Set["needed"] != "" && has(steps, prepare) && (has(steps, "kill") || has(steps, "power-loss"))
}

func TestReliableScriptLosesAllThatIsSpare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := pretend(1, func(s *scenario.Scenario, steps []string) float64 { return when(crashAfterPrepare(s, steps), 1) })
		best := r.shrinkScript(t.Context(), padded(t))
		if diff := cmp.Diff(core, outline(best.Steps)); diff != "" {
			t.Errorf("steps (-want +got):\n%s", diff)
		}
		if best.rate != (rate{10, 10}) || best.Shards != 1 || best.Replicas != 0 || len(best.Set) != 1 || len(best.Schema) != 1 || r.cutShort {
			t.Errorf("hit %s with:\n%s", best.rate, identity(best.Scenario))
		}
	})
}

func TestFlakyScriptIsReducedAndItsRateIsHonest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const seeds, truth = 20, 0.4
		var sum rate
		minimal := 0
		for seed := range uint64(seeds) {
			r := pretend(seed, func(s *scenario.Scenario, steps []string) float64 { return when(crashAfterPrepare(s, steps), truth) })
			best := r.shrinkScript(t.Context(), padded(t))
			if !best.found() || !crashAfterPrepare(best.Scenario, outline(best.Steps)) {
				t.Fatalf("seed %d lost the bug", seed)
			}
			sum = sum.plus(best.rate)
			if slices.Equal(outline(best.Steps), core) {
				minimal++
			}
		}
		if measured := float64(sum.hits) / float64(sum.tries); minimal < seeds*3/4 || measured < truth-0.12 || measured > truth+0.12 {
			t.Errorf("%d of %d are minimal; they claim %s, and the truth is %v", minimal, seeds, sum, truth)
		}
	})
}

func TestStepThatMakesItCertainStays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for seed := range uint64(10) {
			best := pretend(seed, func(s *scenario.Scenario, steps []string) float64 {
				return when(crashAfterPrepare(s, steps), 0.5+when(has(steps, "rotate"), 0.5))
			}).shrinkScript(t.Context(), padded(t))
			if want := []string{start, write, end, prepare, "rotate", "kill"}; !slices.Equal(outline(best.Steps), want) || !best.reliable() {
				t.Errorf("seed %d: %q hit %s", seed, outline(best.Steps), best.rate)
			}
		}
	})
}

func TestBudgetLeavesTheBestSoFar(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, budget := range []time.Duration{2500 * time.Millisecond, 8 * time.Second, 20 * time.Second} {
			ctx, cancel := context.WithTimeout(t.Context(), budget)
			r := pretend(1, func(s *scenario.Scenario, steps []string) float64 { return when(crashAfterPrepare(s, steps), 1) })
			began := time.Now()
			best := r.shrinkScript(ctx, padded(t))
			cancel()
			if took := time.Since(began); took > budget+time.Second || !r.cutShort || !best.neverMissed() || !crashAfterPrepare(best.Scenario, outline(best.Steps)) {
				t.Errorf("with %s: took %s, cut %t, hit %s with %q", budget, took, r.cutShort, best.rate, outline(best.Steps))
			}
		}
	})
}

func TestCaseThatEndsTheRunCostsNoOtherItsTry(t *testing.T) {
	var scripts []*scenario.Scenario
	for _, statement := range []string{"misses", "ends the run", "hits"} {
		scripts = append(scripts, testbed.Scenario(t, "steps: [{sql: "+statement+"}]"))
	}
	r := newReducer(func(_ context.Context, s *scenario.Scenario) (outcome, error) {
		if s.Cases[0].Steps[0].SQL[0] == "hits" {
			return outcome{rate: rate{1, 1}, firstHit: s.Cases[0].Name}, nil
		}
		return outcome{rate: rate{0, 1}}, nil
	}, nil, nil)
	if hit, _ := r.findHit(t.Context(), scripts, 1); hit.Scenario != scripts[2] {
		t.Errorf("got %+v", hit)
	}
}

func shrinkDemo(t *testing.T, r *reducer) rated {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	bank := testbed.Scenario(t, "{shards: 4, clients: 16, faults: [rotate, kill, pause], overlap: true}")
	return r.shrinkBank(ctx, bank, gatherEvidence(stillPrepared(), bank, nil).candidates(bank, true))
}

func TestFlakyCandidateGivesWayToAReliableOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		best := shrinkDemo(t, pretend(3, func(_ *scenario.Scenario, steps []string) float64 {
			return when(has(steps, "kill", commit+" commit.after-binlog-sync"), 0.6) + when(has(steps, "kill", commit+" commit.before-binlog-sync"), 1)
		}))
		if want := []string{start, write, end, prepare, commit + " commit.before-binlog-sync", "kill"}; !slices.Equal(outline(best.Steps), want) || !best.reliable() {
			t.Errorf("%q hit %s", outline(best.Steps), best.rate)
		}
	})
}

func TestBankIsReducedIfNoScriptHits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		best := shrinkDemo(t, pretend(1, func(s *scenario.Scenario, _ []string) float64 {
			return when(s.Shards >= 2 && s.Clients >= 3 && slices.Contains(s.Faults, "kill"), 1)
		}))
		if got, want := repro.SizeOf(best.Scenario), (repro.Size{Shards: 2, Clients: 4, Faults: 1}); got != want || best.rate != (rate{5, 5}) {
			t.Errorf("got %s that hit %s, want %s", got, best.rate, want)
		}
	})
}

func TestNothingIsClaimedWithoutAHit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := pretend(1, func(*scenario.Scenario, []string) float64 { return 0 })
		if best := shrinkDemo(t, r); best.found() || !r.worked {
			t.Errorf("hit %s; some run worked: %t", best.rate, r.worked)
		}
		broken := errors.New("no such server")
		r.oracle = func(context.Context, *scenario.Scenario) (outcome, error) { return outcome{}, broken }
		r.worked = false
		if best := r.shrinkScript(t.Context(), padded(t)); best.found() || r.worked || !errors.Is(r.failure, broken) {
			t.Errorf("hit %s; failure: %v", best.rate, r.failure)
		}
	})
}
