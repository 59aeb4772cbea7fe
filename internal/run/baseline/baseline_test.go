package baseline_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/run/baseline"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const lost, stopped = xa.CommitLost, xa.ReplicaStopped

// run has one finding of each kind given, each after a kill of its own. A server's product is its name up to a dash.
func run(server string, kills int, kinds ...xa.Kind) results.Result {
	product, _, _ := strings.Cut(server, "-")
	r := results.Result{Server: results.Server{Name: server, Product: product}, Faults: []results.FaultCount{{Name: "kill", Landed: kills}}}
	for i, kind := range kinds {
		r.Findings = append(r.Findings, xa.Finding{Kind: kind, Round: i, Blame: xa.BlameServer, Fault: &xa.Fault{Name: "kill"}})
	}
	r.Conclude(nil)
	return r
}

func in(scenario string, r results.Result) results.Result {
	r.Scenario = scenario
	return r
}

func with(r results.Result, change func(*xa.Finding)) results.Result {
	change(&r.Findings[0])
	return r
}

// script plays a case named commit.
func script(scenario string, kinds ...xa.Kind) results.Result {
	r := in(scenario, run("a", 1, kinds...))
	r.Cases = []results.Case{{Name: "commit", Status: results.Safe}}
	for i := range r.Findings {
		r.Findings[i].Case, r.Cases[0].Status = "commit", results.Found
	}
	return r
}

func suite(runs ...results.Result) results.Result {
	r := results.Result{Runs: runs}
	for i := range runs {
		r.Absorb(&runs[i])
	}
	r.Conclude(nil)
	return r
}

type comparison struct {
	before, now results.Result
	// want has each change as "status server kind tried/needed", and then the notes.
	want []string
	exit int
}

func compare(t *testing.T, tests map[string]comparison) {
	t.Helper()
	for name, test := range tests {
		baseline.Compare(&test.now, &test.before)
		var got []string
		for _, change := range test.now.Baseline {
			got = append(got, fmt.Sprintf("%s %s %s %d/%d", change.Status, change.Server, change.Kind, change.Tried, change.Needed))
		}
		if diff := cmp.Diff(test.want, append(got, test.now.Notes...)); diff != "" || test.now.ExitCode() != test.exit {
			t.Errorf("%s: exit code %d, want %d\n%s", name, test.now.ExitCode(), test.exit, diff)
		}
		for _, f := range test.now.Findings {
			if f.Baseline == "" {
				t.Errorf("%s: %s is not marked", name, f.Kind)
			}
		}
	}
}

func TestNewOrKnown(t *testing.T) {
	gappy := run("a", 9, lost)
	gappy.Gaps = []xa.Gap{{Check: "faults"}}
	after := func(fault string) results.Result {
		return with(run("a", 9, lost), func(f *xa.Finding) { f.Fault.Name = fault })
	}
	crash := func(log string) results.Result {
		return with(run("a", 9, xa.ServerCrashed), func(f *xa.Finding) { f.Witnesses = []xa.Testimony{{Witness: xa.ErrorLogWitness, Says: log}} })
	}
	applier := func(traits ...string) results.Result {
		return with(run("a", 9, stopped), func(f *xa.Finding) { f.Traits = traits })
	}
	compare(t, map[string]comparison{
		"known":                {run("a", 9, lost), run("a", 9, lost, lost), []string{"known a commit-lost 9/0"}, 0},
		"a gap is no pass":     {run("a", 9, lost), gappy, []string{"known a commit-lost 9/0"}, 3},
		"in another cell":      {in("x", run("a", 9, lost)), in("y", run("a", 9, lost)), []string{"known a commit-lost 9/0"}, 0},
		"another kind":         {run("a", 9, lost), run("a", 9, lost, stopped), []string{"new a replica-stopped 9/0", "known a commit-lost 9/0"}, 1},
		"the same error":       {applier("error:1399"), applier("error:1399", "one-phase"), []string{"known a replica-stopped 9/0"}, 0},
		"another error":        {applier("error:1399"), applier("error:1062"), []string{"new a replica-stopped 9/0", "unproven a replica-stopped 9/0"}, 1},
		"another fault":        {after("kill"), after("rotate"), []string{"known a commit-lost 0/0"}, 0},
		"noise before a crash": {crash("[ERROR] [MY-010584] a"), crash("[ERROR] [MY-011980] b"), []string{"known a server-crashed 9/0"}, 0},
		"another script's":     {script("x", lost), script("y", lost), []string{"known a commit-lost 1/0"}, 0},
		"the coordinator's": {
			run("a", 9, lost), with(run("a", 9, lost), func(f *xa.Finding) { f.Blame = xa.BlameCoordinator }),
			[]string{"new a commit-lost 9/0", "unproven a commit-lost 9/0"}, 1,
		},
	})
}

func TestDeathsAreToldApartByTheErrorLog(t *testing.T) {
	const aborted = "\nmysqld got signal 6 ;"
	for log, want := range map[string]string{
		"mysqld got signal 11 ;\nSignal SIGSEGV (Address not mapped to object) at address 0x40":   "signal:11",
		"[ERROR] [MY-013183] [InnoDB] Assertion failure: trx0trx.cc:3120:!trx->in_rw" + aborted:   "assertion:trx0trx.cc",
		"InnoDB: Assertion failure in thread 1403 in file trx0trx.cc line 2912" + aborted:         "assertion:trx0trx.cc",
		"InnoDB: Assertion failure in file ./storage/innobase/lock/lock0lock.cc line 9" + aborted: "assertion:lock0lock.cc",
		"mariadbd: /src/sql/xa.cc:512: bool trans_xa_commit(THD*): Assertion `xs' failed.":        "assertion:xa.cc",
		"[ERROR] [MY-013908] [Server] XA_prepare_log_event holds an invalid XID":                  "error:MY-013908",
		"its last words": "",
	} {
		now := with(run("a", 1, xa.RestartFailed), func(f *xa.Finding) { f.Witnesses = []xa.Testimony{{Witness: xa.ErrorLogWitness, Says: log}} })
		baseline.Compare(&now, new(run("a", 1)))
		if now.Baseline[0].Symptom != want {
			t.Errorf("%q: got %q, want %q", log, now.Baseline[0].Symptom, want)
		}
	}
}

func built(banner string, r results.Result) results.Result {
	r.Server.Banner = banner
	return r
}

func TestOnlyARecipeShowsThatABugIsGone(t *testing.T) {
	compare(t, map[string]comparison{
		"a long random run":   {run("a", 9, lost), run("a", 5000), []string{"unproven a commit-lost 5000/0"}, 0},
		"one play":            {built("1", script("x", lost)), built("2", script("x")), []string{"gone a commit-lost 1/1"}, 0},
		"on the same build":   {built("1", script("x", lost)), built("1", script("x")), []string{"unproven a commit-lost 1/10"}, 0},
		"another script only": {script("x", lost), script("y"), []string{"unproven a commit-lost 0/1"}, 0},
	})
}

// fixedPlayer gives one outcome, and notes what it was asked.
type fixedPlayer struct {
	outcome distinct.Outcome
	asked   string
}

func (p *fixedPlayer) PlayNew(_ *distinct.Bug, on results.Server) distinct.Trial {
	p.asked += "new on " + on.Banner
	return distinct.Trial{Server: on, Outcome: p.outcome}
}

func (p *fixedPlayer) PlayOld(_ *distinct.Bug, on results.Server) distinct.Trial {
	p.asked += "old on " + on.Banner
	return distinct.Trial{Server: on, Outcome: p.outcome}
}

func TestRecipesSettleWhatOnlyOneSideHas(t *testing.T) {
	clean := func(banner string) results.Result { return built(banner, run("a", 9)) }
	buggy := func(banner string) results.Result { return built(banner, run("a", 9, lost)) }
	for _, test := range []struct {
		before, now results.Result
		outcome     distinct.Outcome
		want        string
	}{
		{clean("1"), buggy("2"), distinct.Spared, "new on 1: new, regression true, exit 1"},
		{clean("1"), buggy("2"), distinct.Affected, "new on 1: known, regression false, exit 0"},
		{clean("1"), buggy("2"), distinct.Undecided, "new on 1: new, regression false, exit 1"},
		{clean("1"), buggy("1"), distinct.Spared, ": new, regression false, exit 1"},
		{buggy("1"), buggy("2"), distinct.Spared, ": known, regression false, exit 0"},
		{buggy("1"), clean("2"), distinct.Spared, "old on 2: gone, regression false, exit 0"},
		{buggy("1"), clean("1"), distinct.Affected, "old on 1: known, regression false, exit 0"},
		{buggy("1"), clean("2"), distinct.Undecided, "old on 2: unproven, regression false, exit 0"},
		{buggy("1"), in("another scenario", clean("2")), distinct.Spared, ": unproven, regression false, exit 0"},
	} {
		player := &fixedPlayer{outcome: test.outcome}
		baseline.CompareWith(&test.now, &test.before, player)
		change := test.now.Baseline[0]
		got := fmt.Sprintf("%s: %s, regression %t, exit %d", player.asked, change.Status, change.Regression, test.now.ExitCode())
		if got != test.want || len(test.now.Baseline) != 1 {
			t.Errorf("got %q in %d changes, want %q", got, len(test.now.Baseline), test.want)
		}
	}
}

func TestWhichServersAreCompared(t *testing.T) {
	compare(t, map[string]comparison{
		"namesakes": {
			suite(run("a-1", 9, lost), run("a-2", 9)), suite(run("a-1", 9, lost), run("a-2", 9, lost)),
			[]string{"new a-2 commit-lost 9/0", "known a-1 commit-lost 9/0"}, 1,
		},
		"one against one": {
			run("a", 9, lost), run("b", 9, lost), []string{"known b commit-lost 9/0", "b is held against the baseline's a"}, 0,
		},
		"a second product is not excused": {
			run("a", 9, lost), suite(run("a", 9, lost), run("b", 9, lost)),
			[]string{"new b commit-lost 9/0", "known a commit-lost 9/0", "the baseline has no counterpart of b, so each finding on it is new"}, 1,
		},
		"an added server": {
			suite(run("a-1", 9, lost), run("b", 9)), suite(run("a-1", 9, lost), run("a-2", 9, lost), run("b", 9)),
			[]string{"new a-2 commit-lost 9/0", "known a-1 commit-lost 9/0", "the baseline has no counterpart of a-2, so each finding on it is new"}, 1,
		},
		"a newer build": {
			suite(run("a-1", 9), run("a-2", 9, lost), run("b", 9)), suite(run("a-1", 9), run("a-3", 9, lost)),
			[]string{"known a-3 commit-lost 9/0", "a-3 is held against the baseline's a-2", "nothing here is held against the baseline's b"}, 0,
		},
	})
}

func TestAKindFromALaterReleaseIsListedLast(t *testing.T) {
	compare(t, map[string]comparison{
		"both are new": {run("a", 9), run("a", 9, "server-melted", lost), []string{"new a commit-lost 9/0", "new a server-melted 9/0"}, 1},
	})
}
