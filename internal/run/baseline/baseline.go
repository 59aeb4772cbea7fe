// Package baseline holds a result against an earlier one.
package baseline

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Read reads a result document, or the one in a directory.
func Read(path string) (*results.Result, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, rundir.ResultFile)
	}
	var result results.Result
	if err := rundir.ReadJSON(path, &result); err != nil {
		return nil, badinput.Errorf("read the baseline: %w", err)
	}
	if result.Verdict == "" {
		return nil, badinput.Errorf("%s is not a result document: it has no verdict", path)
	}
	return &result, rundir.CheckFormat(path, result.Format, results.Format)
}

// Compare marks each finding of result as new or known, and lists the changes.
// A note says which servers were held against each other, unless they have the same name.
func Compare(result, baseline *results.Result) {
	result.Baseline = []results.Change{}
	now, before := serversOf(result), serversOf(baseline)
	unused := slices.Clone(before)
	for _, s := range now {
		old := counterpart(s, now, before)
		unused = slices.DeleteFunc(unused, func(other *server) bool { return other == old })
		switch {
		case old == nil:
			old = new(server)
			result.Notes = append(result.Notes, fmt.Sprintf("the baseline has no counterpart of %s, so each finding on it is new", label(s)))
		case old.name != s.name:
			result.Notes = append(result.Notes, fmt.Sprintf("%s is held against the baseline's %s", label(s), label(old)))
		}
		result.Baseline = append(result.Baseline, compareRuns(s.name, s.runs, old.runs)...)
	}
	for _, old := range unused {
		result.Notes = append(result.Notes, fmt.Sprintf("nothing here is held against the baseline's %s", label(old)))
	}
	if len(result.Runs) > 0 {
		result.Findings = []xa.Finding{}
		for _, run := range result.Runs {
			result.Findings = append(result.Findings, run.Findings...)
		}
	}
	order := []results.ChangeStatus{results.New, results.Known, results.Gone, results.Unproven}
	slices.SortFunc(result.Baseline, func(a, b results.Change) int {
		return cmp.Or(slices.Index(order, a.Status)-slices.Index(order, b.Status), cmp.Compare(a.Server, b.Server),
			rank(a.Kind)-rank(b.Kind), cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)))
	})
}

// rank is Kind.Rank, but puts the kinds that this release does not know last.
func rank(kind xa.Kind) int {
	if kind.Rank() < 0 {
		return len(xa.Kinds())
	}
	return kind.Rank()
}

func label(s *server) string { return cmp.Or(s.name, "an unnamed server") }

func compareRuns(server string, now, before []*results.Result) (changes []results.Change) {
	seenNow, seenBefore := sightingsIn(now), sightingsIn(before)
	for _, run := range now {
		for i := range run.Findings {
			f := &run.Findings[i]
			if f.Baseline = string(results.Known); !seenBefore.know(classOf(run, f)) {
				f.Baseline = string(results.New)
			}
		}
	}
	classes := maps.Clone(seenBefore)
	maps.Copy(classes, seenNow)
	for class := range classes {
		// Only a scenario in which the class has shown is evidence of its absence.
		scenarios := slices.AppendSeq(slices.Collect(maps.Keys(seenBefore[class])), maps.Keys(seenNow[class]))
		scenarios = slices.Compact(slices.Sorted(slices.Values(scenarios)))
		change := class
		change.Server, change.Tried = server, chances(now, class, scenarios...)
		change.Before, change.Now = seenBefore.total(class, scenarios).findings, seenNow.total(class, scenarios).findings
		switch {
		case !seenBefore.know(class):
			change.Status = results.New
		case change.Now > 0:
			change.Status = results.Known
		default:
			if change.Tried > 0 { // the hit rate is that of the scenarios which ran again
				scenarios = slices.DeleteFunc(scenarios, func(scenario string) bool { return chances(now, class, scenario) == 0 })
			}
			change.Needed = needed(class, seenBefore.total(class, scenarios).rounds, chances(before, class, scenarios...))
			if change.Status = results.Unproven; change.Tried >= change.Needed {
				change.Status = results.Gone
			}
		}
		changes = append(changes, change)
	}
	return changes
}
