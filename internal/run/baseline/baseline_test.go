package baseline_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/run/baseline"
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
		"known":                   {run("a", 9, lost), run("a", 9, lost, lost), []string{"known a commit-lost 9/0"}, 0},
		"a gap is no pass":        {run("a", 9, lost), gappy, []string{"known a commit-lost 9/0"}, 3},
		"in another cell":         {in("x", run("a", 9, lost)), in("y", run("a", 9, lost)), []string{"known a commit-lost 9/0"}, 0},
		"another kind":            {run("a", 9, lost), run("a", 9, lost, stopped), []string{"new a replica-stopped 9/0", "known a commit-lost 9/0"}, 1},
		"the same error":          {applier("error:1399"), applier("error:1399", "one-phase"), []string{"known a replica-stopped 9/0"}, 0},
		"another error":           {applier("error:1399"), applier("error:1062"), []string{"new a replica-stopped 9/0", "unproven a replica-stopped 9/29"}, 1},
		"another fault":           {after("kill"), after("rotate"), []string{"new a commit-lost 0/0", "unproven a commit-lost 9/29"}, 1},
		"a power loss is a kill":  {after("kill"), after("power-loss"), []string{"known a commit-lost 0/0", "unproven a commit-lost 9/29"}, 0},
		"a kill is no power loss": {after("power-loss"), after("kill"), []string{"new a commit-lost 9/0", "unproven a commit-lost 0/5"}, 1},
		"noise before a crash":    {crash("[ERROR] [MY-010584] a"), crash("[ERROR] [MY-011980] b"), []string{"known a server-crashed 9/0"}, 0},
		"another script's":        {script("x", lost), script("y", lost), []string{"new a commit-lost 1/0", "unproven a commit-lost 0/1"}, 1},
		"the coordinator's": {
			run("a", 9, lost), with(run("a", 9, lost), func(f *xa.Finding) { f.Blame = xa.BlameCoordinator }),
			[]string{"new a commit-lost 9/0", "unproven a commit-lost 9/29"}, 1,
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

func TestGoneNeedsEnoughChances(t *testing.T) {
	compare(t, map[string]comparison{
		"too few faults":  {run("a", 9, lost), run("a", 28), []string{"unproven a commit-lost 28/29"}, 0},
		"enough faults":   {run("a", 9, lost), run("a", 29), []string{"gone a commit-lost 29/29"}, 0},
		"one play":        {script("x", lost), script("x"), []string{"gone a commit-lost 1/1"}, 0},
		"in another cell": {in("x", run("a", 9, lost)), suite(in("x", run("a", 3)), in("y", run("a", 500))), []string{"unproven a commit-lost 3/29"}, 0},
		"at the rate of the cell that ran again": {
			suite(in("x", run("a", 9, lost)), in("y", run("a", 2, lost, lost))), in("x", run("a", 20)), []string{"unproven a commit-lost 20/29"}, 0,
		},
	})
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
