package results

import (
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// ReportsCheck is the Check of the gap which says that a result's reports could not be written.
const ReportsCheck = "reports"

// The exit codes that a result can give. Code 2 is for bad input, which gives no result.
const (
	exitSuccess      = 0
	exitViolation    = 1
	exitInconclusive = 3
)

// ExitCode is 0 for Consistent, 1 for Violation and 3 for Inconclusive. With an
// expectation, it is 0 if that was met and 1 if not. With a baseline, only new
// findings count as a violation, and they fail an expectation too.
// It is never 0 if the reports of the result, or of one of its runs, could not be written.
func (r *Result) ExitCode() int {
	code := r.verdictExitCode()
	if code == exitSuccess && r.lacksReports() {
		return exitInconclusive
	}
	return code
}

func (r *Result) lacksReports() bool {
	for _, gap := range r.Gaps {
		if gap.Check == ReportsCheck {
			return true
		}
	}
	for i := range r.Runs {
		if r.Runs[i].lacksReports() {
			return true
		}
	}
	return false
}

func (r *Result) verdictExitCode() int {
	switch {
	case r.hasNewFindings():
		return exitViolation
	case r.Expect != nil:
		return r.expectationExitCode()
	case r.Verdict == Violation && r.Baseline == nil:
		return exitViolation
	case r.Verdict == Inconclusive, len(r.Gaps) > 0:
		return exitInconclusive
	default:
		return exitSuccess
	}
}

func (r *Result) hasNewFindings() bool {
	return slices.ContainsFunc(r.Baseline, func(change Change) bool { return change.Status == New })
}

func (r *Result) expectationExitCode() int {
	switch {
	case !r.Expect.Met:
		return exitViolation
	case r.Expect.Runs != nil:
		// The expectation excuses only the runs that it is about.
		return r.withoutRuns(r.Expect.Runs).ExitCode()
	default:
		return exitSuccess
	}
}

// withoutRuns returns the sum of a suite without the runs in some directories.
func (r *Result) withoutRuns(dirs []string) *Result {
	rest := &Result{Baseline: r.Baseline}
	for i := range r.Runs {
		if !slices.Contains(dirs, r.Runs[i].Dir) {
			rest.Absorb(&r.Runs[i])
		}
	}
	rest.Gaps = append(rest.Gaps, r.suiteGaps()...)
	rest.Conclude(nil)
	return rest
}

// suiteGaps returns the gaps of a sum that come from none of its runs, such as a missing part. They stand first.
func (r *Result) suiteGaps() []xa.Gap {
	count := len(r.Gaps)
	for i := range r.Runs {
		count -= len(r.Runs[i].Gaps)
	}
	return r.Gaps[:max(0, count)]
}
