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
	names := junitNames(result.Runs)
	for i := range result.Runs {
		run := &result.Runs[i]
		missed := result.Expect != nil && !result.Expect.Met && slices.Contains(result.Expect.Runs, run.Dir)
		document.add(junitSuiteOf(run, names[i], missed))
	}
	own := *result
	if len(result.Runs) > 0 {
		// What no run accounts for, such as a missing part.
		own = results.Result{Scenario: result.Scenario, Verdict: result.Verdict, Command: result.Command, Expect: result.Expect}
		own.Gaps = slices.DeleteFunc(slices.Clone(result.Gaps), func(gap xa.Gap) bool {
			return slices.ContainsFunc(result.Runs, func(run results.Result) bool { return strings.HasPrefix(gap.Check, run.Dir+": ") })
		})
	}
	if suite := junitSuiteOf(&own, "", true); len(suite.Cases) > 0 || len(result.Runs) == 0 {
		document.add(suite)
	}
	text, err := xml.MarshalIndent(document, "", "  ")
	return slices.Concat([]byte(xml.Header), text, []byte("\n")), err
}

// junitNames names each run after its cell, so that a CI system knows it again wherever its part lay.
func junitNames(runs []results.Result) []string {
	names, uses := make([]string, len(runs)), map[string]int{}
	for i := range runs {
		uses[filepath.Base(runs[i].Dir)]++
	}
	for i := range runs {
		if names[i] = filepath.Base(runs[i].Dir); uses[names[i]] > 1 || names[i] == "." {
			names[i] = runs[i].Dir
		}
	}
	return names
}

func seconds(result *results.Result) string { return fmt.Sprintf("%.3f", result.Stats.Seconds) }

func (d *junitDocument) add(suite junitSuite) {
	d.Suites = append(d.Suites, suite)
	d.Tests, d.Failures, d.Errors = d.Tests+suite.Tests, d.Failures+suite.Failures, d.Errors+suite.Errors
}

func (s *junitSuite) add(name string, c junitCase) {
	c.Name, c.Class = xa.Printable(name), s.Name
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

// junitSuiteOf fails an unmet expectation only if it is binding: a bug that a server does not have is no failure.
func junitSuiteOf(run *results.Result, dir string, binding bool) junitSuite {
	name := run.Scenario
	if run.Server.Name != "" {
		name += " on " + run.Server.Name
	}
	suite := junitSuite{Name: xa.Printable(cmp.Or(dir, name)), Time: seconds(run)}
	for _, p := range []junitProperty{{"verdict", string(run.Verdict)}, {"server", run.Server.Banner}, {"command", commandOf(run)}} {
		if p.Value != "" {
			suite.Properties = append(suite.Properties, junitProperty{p.Name, xa.Printable(p.Value)})
		}
	}
	findings, gaps, checks := map[string][]*xa.Finding{}, map[string][]string{}, slices.Clone(run.Checks)
	for i := range run.Findings {
		check := checker.CheckOf(run.Findings[i].Kind)
		findings[check], checks = append(findings[check], &run.Findings[i]), append(checks, check)
	}
	for _, gap := range run.Gaps {
		gaps[gap.Check], checks = append(gaps[gap.Check], gap.String()), append(checks, gap.Check)
	}
	slices.Sort(checks)
	for _, check := range slices.Compact(checks) {
		suite.add(check, checkCase(findings[check], gaps[check]))
	}
	switch expect := run.Expect; {
	case expect == nil:
	case expect.Met:
		suite.add("expectation", junitCase{})
	case binding:
		suite.add("expectation", junitCase{Failure: &junitNote{Message: xa.Printable(unmet(expect)), Type: "expectation"}})
	default:
		suite.add("expectation", junitCase{Skipped: &junitNote{Message: xa.Printable(unmet(expect))}})
	}
	return suite
}

// checkCase fails on a finding, unless the baseline knows them all; and is in error on a gap.
func checkCase(findings []*xa.Finding, gaps []string) junitCase {
	var (
		fresh, known []string
		kinds        []string
	)
	for _, f := range findings {
		line := fmt.Sprintf("%s on %s: %s", f.Kind, place(f), f.Summary)
		if f.Baseline == string(results.Known) {
			known = append(known, "known: "+line)
			continue
		}
		if fresh = append(fresh, line); !slices.Contains(kinds, string(f.Kind)) {
			kinds = append(kinds, string(f.Kind))
		}
	}
	switch {
	case len(fresh) > 0:
		return junitCase{Failure: note(count(len(fresh), "finding")+": "+strings.Join(kinds, ", "), results.Violation, fresh, gaps, known)}
	case len(gaps) > 0:
		return junitCase{Error: note(gaps[0], results.Inconclusive, gaps, known)}
	case len(known) > 0:
		return junitCase{Skipped: note(count(len(known), "finding")+" that the baseline knows", "", known)}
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
