package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// headline is the verdict in a sentence, for the top of the page.
func headline(r *results.Result) string {
	if r.Verdict != results.Violation {
		return clip(r.Summary, 300)
	}

	findings := count(len(r.Findings), "finding") + " of " + count(len(r.Kinds()), "kind")
	switch {
	case len(r.Runs) > 0:
		violated := 0
		for i := range r.Runs {
			if len(r.Runs[i].Findings) > 0 {
				violated++
			}
		}
		return fmt.Sprintf("The witnesses disagree in %d of %s: %s.", violated, count(len(r.Runs), "run"), findings)
	case len(r.Findings) == 1:
		return sentence(meaning(r.Findings[0].Kind))
	default:
		return "The witnesses disagree: " + findings + "."
	}
}

func subject(r *results.Result) string {
	if server := serverTitle(r.Server); server != "" {
		return r.Scenario + " on " + server
	}
	return r.Scenario
}

func unmet(expect *results.Expectation) string {
	if len(expect.Missing) == 0 {
		return "Not every run went as expected."
	}
	return "Expected, and not found: " + strings.Join(english.Names(expect.Missing), ", ") + "."
}

// notices explains an exit code that the verdict alone would not.
func notices(r *results.Result) []notice {
	var list []notice
	if r.Expect != nil {
		list = append(list, expectationNotice(r.Expect))
	}
	if r.Baseline != nil {
		list = append(list, baselineNotice(r.Baseline))
	}
	someForbidden := slices.ContainsFunc(r.Findings, func(f xa.Finding) bool { return f.PermittedBy == "" })
	if len(r.Findings) > 0 && !someForbidden {
		list = append(list, notice{doubt, "The server's settings permit every one of these losses."})
	}
	if r.Interrupted {
		list = append(list, notice{doubt, "The run was interrupted."})
	}
	return list
}

func expectationNotice(expect *results.Expectation) notice {
	if !expect.Met {
		return notice{bad, unmet(expect)}
	}
	kinds := strings.Join(english.Names(expect.Kinds), " and ")
	return notice{good, "This run was meant to find " + kinds + ", and it did."}
}

func baselineNotice(changes []results.Change) notice {
	fresh, regressions := 0, 0
	for _, change := range changes {
		if change.Status == results.New {
			fresh += change.Now
		}
		if change.Regression {
			regressions++
		}
	}
	if regressions > 0 {
		return notice{bad, "This build is worse than the baseline's: " + count(regressions, "regression") + ", in " + count(fresh, "new finding") + "."}
	}
	if fresh > 0 {
		return notice{bad, "New since the baseline: " + count(fresh, "finding") + "."}
	}
	return notice{good, "Nothing is new since the baseline."}
}

// tiles returns the figures under the headline, without those that say nothing about this result.
func tiles(r *results.Result) []fact {
	var list []fact
	add := func(name, value string) { list = append(list, fact{Name: name, Value: value}) }

	stats := r.Stats
	ranBank := stats.Reads+stats.Failed+stats.Unknown > 0
	faults := stats.FaultsLanded + stats.FaultsMissed
	if len(r.Runs) > 0 {
		add("runs", thousands(len(r.Runs)))
	}
	if len(r.Cases) > 1 {
		add("cases", thousands(len(r.Cases)))
	}
	if ranBank || stats.Committed > 0 {
		add("committed", thousands(stats.Committed))
	}
	if ranBank {
		add("rolled back", thousands(stats.Failed))
		add("outcome unknown", thousands(stats.Unknown))
	}
	if faults > 0 {
		add("faults landed", thousands(stats.FaultsLanded)+" of "+thousands(faults))
	}
	if r.Exploration != nil {
		add("scripts played", thousands(stats.Plays))
	} else if stats.Rounds > 1 {
		add("rounds", thousands(stats.Rounds))
	}
	if stats.Seconds > 0 {
		took := time.Duration(stats.Seconds * float64(time.Second))
		add("run time", span(took.Round(time.Millisecond)))
	}
	return list
}
