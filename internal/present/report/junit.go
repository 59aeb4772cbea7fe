package report

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// A test case lists so many findings or gaps, each in so many characters.
const (
	junitLines = 20
	junitWidth = 400
)

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
}

type junitDocument struct {
	XMLName xml.Name `xml:"testsuites"`
	Name    string   `xml:"name,attr"`
	junitCounts
	Time   string       `xml:"time,attr"`
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Skipped    int             `xml:"skipped,attr"`
	Time       string          `xml:"time,attr"`
	Properties []junitProperty `xml:"properties>property"`
	Cases      []junitCase     `xml:"testcase"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
}

type junitCase struct {
	Name    string     `xml:"name,attr"`
	Class   string     `xml:"classname,attr"`
	Failure *junitNote `xml:"failure"`
	Error   *junitNote `xml:"error"`
	Skipped *junitNote `xml:"skipped"`
}

type junitNote struct {
	Message string `xml:"message,attr"`
	Type    string `xml:"type,attr,omitempty"`
	Text    string `xml:",chardata"`
}

// junit returns a test suite for each run, with a test case for each check.
func junit(result *results.Result) ([]byte, error) {
	document := junitDocument{Name: xa.Printable("xachaos " + result.Scenario), Time: seconds(result)}
	if len(result.Runs) == 0 {
		document.add(junitSuiteOf(result, "", true))
	} else {
		document.addRuns(result)
	}

	text, err := xml.MarshalIndent(document, "", "  ")
	if err != nil {
		return nil, err
	}
	return slices.Concat([]byte(xml.Header), text, []byte("\n")), nil
}

func (d *junitDocument) addRuns(sum *results.Result) {
	names := junitNames(sum.Runs)
	for i := range sum.Runs {
		run := &sum.Runs[i]
		mustMeet := sum.Expect != nil && !sum.Expect.Met && slices.Contains(sum.Expect.Runs, run.Dir)
		d.add(junitSuiteOf(run, names[i], mustMeet))
	}

	rest := junitSuiteOf(withoutRuns(sum), "", true)
	if len(rest.Cases) > 0 {
		d.add(rest)
	}
}

// withoutRuns returns what no run of a sum accounts for, such as a missing part.
func withoutRuns(sum *results.Result) *results.Result {
	rest := &results.Result{Scenario: sum.Scenario, Verdict: sum.Verdict, Command: sum.Command, Expect: sum.Expect}
	for _, gap := range sum.Gaps {
		// A sum puts the directory of a run before each of its gaps.
		hasGap := func(run results.Result) bool { return strings.HasPrefix(gap.Check, run.Dir+": ") }
		if !slices.ContainsFunc(sum.Runs, hasGap) {
			rest.Gaps = append(rest.Gaps, gap)
		}
	}
	return rest
}

// junitNames names each run after its cell, so that a CI system knows it again wherever its part lay.
func junitNames(runs []results.Result) []string {
	uses := map[string]int{}
	for i := range runs {
		uses[filepath.Base(runs[i].Dir)]++
	}

	var names []string
	for i := range runs {
		name := filepath.Base(runs[i].Dir)
		if uses[name] > 1 || name == "." {
			name = runs[i].Dir
		}
		names = append(names, name)
	}
	return names
}

func seconds(result *results.Result) string { return fmt.Sprintf("%.3f", result.Stats.Seconds) }

func (d *junitDocument) add(suite junitSuite) {
	d.Suites = append(d.Suites, suite)
	d.Tests += suite.Tests
	d.Failures += suite.Failures
	d.Errors += suite.Errors
}

func (s *junitSuite) add(name string, c junitCase) {
	c.Name = xa.Printable(name)
	c.Class = s.Name
	s.Cases = append(s.Cases, c)
	s.Tests++
	switch {
	case c.Failure != nil:
		s.Failures++
	case c.Error != nil:
		s.Errors++
	case c.Skipped != nil:
		s.Skipped++
	}
}

// junitSuiteOf names the suite after dir, or if that is empty after the scenario and the server.
func junitSuiteOf(run *results.Result, dir string, mustMeetExpectation bool) junitSuite {
	name := run.Scenario
	if run.Server.Name != "" {
		name += " on " + run.Server.Name
	}
	suite := junitSuite{Name: xa.Printable(cmp.Or(dir, name)), Time: seconds(run)}
	suite.addProperty("verdict", string(run.Verdict))
	suite.addProperty("server", run.Server.Banner)
	suite.addProperty("command", commandOf(run))

	suite.addChecks(run)
	if run.Expect != nil {
		suite.add("expectation", expectationCase(run.Expect, mustMeetExpectation))
	}
	return suite
}

func (s *junitSuite) addProperty(name, value string) {
	if value != "" {
		s.Properties = append(s.Properties, junitProperty{Name: name, Value: xa.Printable(value)})
	}
}

// addChecks adds a case for each check that ran, has a finding or has a gap.
func (s *junitSuite) addChecks(run *results.Result) {
	checks := slices.Clone(run.Checks)

	findings := map[string][]*xa.Finding{}
	for i := range run.Findings {
		f := &run.Findings[i]
		check := checker.CheckOf(f.Kind)
		findings[check] = append(findings[check], f)
		checks = append(checks, check)
	}

	gaps := map[string][]string{}
	for _, gap := range run.Gaps {
		gaps[gap.Check] = append(gaps[gap.Check], gap.String())
		checks = append(checks, gap.Check)
	}

	slices.Sort(checks)
	for _, check := range slices.Compact(checks) {
		s.add(check, checkCase(findings[check], gaps[check]))
	}
}

// expectationCase fails only an expectation that must be met: a bug that a server does not have is no failure.
func expectationCase(expect *results.Expectation, mustMeet bool) junitCase {
	switch {
	case expect.Met:
		return junitCase{}
	case mustMeet:
		return junitCase{Failure: &junitNote{Message: xa.Printable(unmet(expect)), Type: "expectation"}}
	default:
		return junitCase{Skipped: &junitNote{Message: xa.Printable(unmet(expect))}}
	}
}

// checkCase fails on a finding, unless the baseline knows them all; and is in error on a gap.
func checkCase(findings []*xa.Finding, gaps []string) junitCase {
	var fresh, freshKinds, known []string
	for _, f := range findings {
		line := fmt.Sprintf("%s on %s: %s", f.Kind, place(f), f.Summary)
		if f.Recipe != "" {
			line = f.Recipe + ": " + line
		}
		if f.Baseline == string(results.Known) {
			known = append(known, "known: "+line)
			continue
		}
		fresh = append(fresh, line)
		if !slices.Contains(freshKinds, string(f.Kind)) {
			freshKinds = append(freshKinds, string(f.Kind))
		}
	}

	switch {
	case len(fresh) > 0:
		message := count(len(fresh), "finding") + ": " + strings.Join(freshKinds, ", ")
		return junitCase{Failure: note(message, results.Violation, fresh, gaps, known)}
	case len(gaps) > 0:
		return junitCase{Error: note(gaps[0], results.Inconclusive, gaps, known)}
	case len(known) > 0:
		message := count(len(known), "finding") + " that the baseline knows"
		return junitCase{Skipped: note(message, "", known)}
	default:
		return junitCase{}
	}
}

func note(message string, verdict results.Verdict, lists ...[]string) *junitNote {
	var text strings.Builder
	for _, list := range lists {
		shown, more := head(list, junitLines)
		for _, line := range shown {
			text.WriteString(printable(clip(line, junitWidth)) + "\n")
		}
		if more > 0 {
			fmt.Fprintf(&text, "and %d more\n", more)
		}
	}
	return &junitNote{Message: xa.Printable(clip(message, junitWidth)), Type: string(verdict), Text: text.String()}
}
