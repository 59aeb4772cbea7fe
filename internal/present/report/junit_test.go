package report_test

import (
	"encoding/xml"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// outcomes reads junit.xml as a CI system does: the totals, then a line for each case.
func outcomes(t *testing.T, result *results.Result) []string {
	t.Helper()
	dir := t.TempDir()
	must(t, report.Publish(dir, result))
	var document struct {
		Tests    int `xml:"tests,attr"`
		Failures int `xml:"failures,attr"`
		Errors   int `xml:"errors,attr"`
		Cases    []struct {
			Name  string                       `xml:"name,attr"`
			Class string                       `xml:"classname,attr"`
			Notes []struct{ XMLName xml.Name } `xml:",any"`
		} `xml:"testsuite>testcase"`
	}
	must(t, xml.Unmarshal([]byte(read(t, dir, report.JUnitFile)), &document))
	lines := []string{fmt.Sprintf("%d tests, %d failures, %d errors", document.Tests, document.Failures, document.Errors)}
	for _, c := range document.Cases {
		line := c.Class + "/" + c.Name
		for _, note := range c.Notes {
			line += " " + note.XMLName.Local
		}
		lines = append(lines, line)
	}
	return lines
}

func TestJUnit(t *testing.T) {
	run := func(dir string, findings []xa.Finding, gaps []xa.Gap, expect ...xa.Kind) *results.Result {
		result := &results.Result{Scenario: "bank", Dir: dir, Checks: []string{"atomicity", "replicas"}, Findings: findings, Gaps: gaps}
		result.Conclude(expect)
		return result
	}
	dangling := func(baseline string) []xa.Finding { return []xa.Finding{{Kind: xa.DanglingBranch, Baseline: baseline}} }
	gap := func(check string) []xa.Gap { return []xa.Gap{{Check: check, Reason: "why"}} }
	suite := suiteOf(run("a", dangling(""), nil), run("b", nil, gap("replicas")))
	suite.Gaps = append(suite.Gaps, gap("parts")...)
	// Of two bugs that did not reproduce, only one was asked for by name.
	bugs := suiteOf(run("../part-1/named", nil, nil, xa.CommitLost), run("../part-2/included", nil, nil, xa.CommitLost))
	bugs.Expect = &results.Expectation{Runs: []string{"../part-1/named"}}

	for name, test := range map[string]struct {
		result *results.Result
		want   []string
	}{
		"consistent": {run("", nil, nil), []string{"2 tests, 0 failures, 0 errors", "bank/atomicity", "bank/replicas"}},
		"a finding outranks a gap": {
			run("", dangling(""), gap("atomicity")), []string{"2 tests, 1 failures, 0 errors", "bank/atomicity failure", "bank/replicas"},
		},
		"a gap outside any check": {
			run("", nil, gap("faults")), []string{"3 tests, 0 failures, 1 errors", "bank/atomicity", "bank/faults error", "bank/replicas"},
		},
		"known to the baseline": {
			run("", dangling("known"), nil), []string{"2 tests, 0 failures, 0 errors", "bank/atomicity skipped", "bank/replicas"},
		},
		"an unmet expectation": {
			run("", nil, nil, xa.CommitLost), []string{"3 tests, 1 failures, 0 errors", "bank/atomicity", "bank/replicas", "bank/expectation failure"},
		},
		"merged parts with expectations": {bugs, []string{
			"7 tests, 2 failures, 0 errors", "named/atomicity", "named/replicas", "named/expectation failure",
			"included/atomicity", "included/replicas", "included/expectation skipped", "nightly/expectation failure",
		}},
		"a suite": {
			suite, []string{"5 tests, 1 failures, 2 errors", "a/atomicity failure", "a/replicas", "b/atomicity", "b/replicas error", "nightly/parts error"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			if diff := cmp.Diff(test.want, outcomes(t, test.result)); diff != "" {
				t.Error(diff)
			}
		})
	}
}
