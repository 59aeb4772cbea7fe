package results_test

import (
	"strings"
	"testing"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func TestVerdictsAndExitCodes(t *testing.T) {
	found := []xa.Finding{{Kind: xa.CommitLost}}
	gaps := []xa.Gap{{Check: "faults"}}
	for name, test := range map[string]struct {
		result  results.Result
		expect  []xa.Kind
		verdict results.Verdict
		exit    int
	}{
		"clean":                    {results.Result{}, nil, results.Consistent, 0},
		"a gap":                    {results.Result{Gaps: gaps}, nil, results.Inconclusive, 3},
		"a finding outranks a gap": {results.Result{Findings: found, Gaps: gaps}, nil, results.Violation, 1},
		"expected":                 {results.Result{Findings: found, Gaps: gaps}, []xa.Kind{xa.CommitLost}, results.Violation, 0},
		"half as expected":         {results.Result{Findings: found}, []xa.Kind{xa.CommitLost, xa.PreparedLost}, results.Violation, 1},
		"expected in vain":         {results.Result{}, []xa.Kind{xa.CommitLost}, results.Consistent, 1},
	} {
		test.result.Conclude(test.expect)
		if test.result.Verdict != test.verdict || test.result.ExitCode() != test.exit {
			t.Errorf("%s: %s with exit code %d", name, test.result.Verdict, test.result.ExitCode())
		}
	}
}

func TestOneRunsExpectationDoesNotExcuseAnother(t *testing.T) {
	expected := results.Result{Dir: "demo", Findings: []xa.Finding{{Kind: xa.CommitLost}}}
	for want, other := range map[int]results.Result{0: {}, 1: {Findings: expected.Findings}, 3: {Gaps: []xa.Gap{{Check: "faults"}}}} {
		sum := results.Result{Runs: []results.Result{expected, other}}
		sum.Absorb(&expected)
		sum.Absorb(&other)
		sum.Conclude(nil)
		sum.Expect = &results.Expectation{Met: true, Runs: []string{"demo"}}
		if sum.ExitCode() != want {
			t.Errorf("exit code %d, want %d", sum.ExitCode(), want)
		}
	}
}

func TestDocumentKeepsTheContract(t *testing.T) {
	var (
		result   results.Result
		document strings.Builder
	)
	result.Conclude(nil)
	if err := result.WriteJSON(&document); err != nil {
		t.Fatal(err)
	}
	for _, field := range []string{`"format": 1`, `"verdict": "consistent"`, `"committed": 0`, `"faults_landed": 0`, `"findings": []`} {
		if !strings.Contains(document.String(), field) {
			t.Errorf("no %s in %s", field, document.String())
		}
	}
}

func TestAKindFromALaterReleaseIsAViolationAndRanksLast(t *testing.T) {
	result := results.Result{Findings: []xa.Finding{{Kind: "server-melted"}}}
	result.Conclude(nil)
	if result.Verdict != results.Violation || result.ExitCode() != 1 {
		t.Errorf("got %s with exit code %d", result.Verdict, result.ExitCode())
	}

	result.Findings = []xa.Finding{{Kind: "server-melted"}, {Kind: xa.Nonconforming}, {Kind: "disk-ate-it"}, {Kind: xa.CommitLost}, {Kind: "server-melted"}}
	result.Conclude([]xa.Kind{"server-melted"})
	const want = "5 findings: commit-lost, nonconforming, disk-ate-it, server-melted."
	if result.Summary != want || !result.Expect.Met {
		t.Errorf("got %q and %+v, want %q and a met expectation", result.Summary, result.Expect, want)
	}
}

func TestUnwrittenReportsAreNoSuccess(t *testing.T) {
	lost := []xa.Kind{xa.CommitLost}
	found := []xa.Finding{{Kind: xa.CommitLost}}
	unwritten := []xa.Gap{{Check: results.ReportsCheck, Reason: "disk full"}}
	for name, test := range map[string]struct {
		result results.Result
		expect []xa.Kind
		exit   int
	}{
		"a met expectation":     {results.Result{Findings: found, Gaps: unwritten}, lost, 3},
		"with a baseline":       {results.Result{Findings: found, Gaps: unwritten, Baseline: []results.Change{{Status: results.Known}}}, lost, 3},
		"in a cell":             {results.Result{Findings: found, Runs: []results.Result{{Findings: found, Gaps: unwritten}}}, lost, 3},
		"a violation stays one": {results.Result{Findings: found, Gaps: unwritten}, nil, 1},
		"an unmet expectation":  {results.Result{Gaps: unwritten}, lost, 1},
	} {
		test.result.Conclude(test.expect)
		if got := test.result.ExitCode(); got != test.exit {
			t.Errorf("%s: exit code %d, want %d", name, got, test.exit)
		}
	}
}
