// Package baseline holds a result against an earlier one.
package baseline

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/rundir"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// missChance is the highest chance of missing a bug that is still there at which it counts as gone.
const missChance = 0.05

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

// classOf returns what must be equal for two findings to count as the same bug.
func classOf(f xa.Finding) results.Change {
	class := results.Change{Kind: f.Kind, Case: f.Case, Replica: slices.Contains(f.Traits, "replica"), Permitted: f.PermittedBy != ""}
	if f.Fault != nil {
		class.Fault = f.Fault.Name
	}
	return class
}

// byServer groups the single runs of a result.
func byServer(result *results.Result) (names []string, runs map[string][]*results.Result) {
	runs = map[string][]*results.Result{}
	all := []*results.Result{result}
	if len(result.Runs) > 0 {
		all = nil
		for i := range result.Runs {
			all = append(all, &result.Runs[i])
		}
	}
	for _, run := range all {
		if runs[run.Server.Name] == nil {
			names = append(names, run.Server.Name)
		}
		runs[run.Server.Name] = append(runs[run.Server.Name], run)
	}
	return names, runs
}

// Compare marks each finding of result as new or known, and lists the changes.
// Each server is held against its namesake in the baseline, or else against the baseline's only server.
func Compare(result, baseline *results.Result) {
	result.Baseline = []results.Change{}
	oldNames, old := byServer(baseline)
	names, now := byServer(result)
	for _, name := range names {
		before := old[name]
		if before == nil && len(oldNames) == 1 {
			before = old[oldNames[0]]
		}
		result.Baseline = append(result.Baseline, compareServer(name, now[name], before)...)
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
			a.Kind.Rank()-b.Kind.Rank(), cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)))
	})
}

func compareServer(server string, now, before []*results.Result) []results.Change {
	type sighting struct {
		run   *results.Result
		round int
	}
	counts, rounds := map[results.Change][2]int{}, map[results.Change]map[sighting]bool{}
	for _, run := range before {
		for _, f := range run.Findings {
			class := classOf(f)
			if counts[class] = [2]int{counts[class][0] + 1, 0}; rounds[class] == nil {
				rounds[class] = map[sighting]bool{}
			}
			rounds[class][sighting{run, f.Round}] = true
		}
	}
	for _, run := range now {
		for i := range run.Findings {
			class := classOf(run.Findings[i])
			counts[class] = [2]int{counts[class][0], counts[class][1] + 1}
			if run.Findings[i].Baseline = string(results.Known); counts[class][0] == 0 {
				run.Findings[i].Baseline = string(results.New)
			}
		}
	}
	var changes []results.Change
	for class, count := range counts {
		change := class
		change.Server, change.Before, change.Now, change.Tried = server, count[0], count[1], chances(now, class)
		switch {
		case change.Before == 0:
			change.Status = results.New
		case change.Now > 0:
			change.Status = results.Known
		default:
			change.Status, change.Needed = results.Unproven, needed(class, len(rounds[class]), chances(before, class))
			if change.Tried >= change.Needed {
				change.Status = results.Gone
			}
		}
		changes = append(changes, change)
	}
	return changes
}

// chances counts the opportunities that runs gave a class of findings to show.
func chances(runs []*results.Result, class results.Change) (count int) {
	for _, run := range runs {
		switch {
		case class.Case != "":
			if slices.ContainsFunc(run.Cases, func(c results.Case) bool {
				return c.Name == class.Case && (c.Status == results.Safe || c.Status == results.Found)
			}) {
				count++
			}
		case len(run.Cases) > 0:
		case class.Fault == "":
			count += run.Stats.Rounds
		default:
			for _, fault := range run.Faults {
				if fault.Name == class.Fault {
					count += fault.Landed
				}
			}
		}
	}
	return count
}

// needed returns the chances after which a bug with the baseline's hit rate would have shown. A script needs one.
func needed(class results.Change, hits, tried int) int {
	if class.Case != "" {
		return 1
	}
	// One miss is added, so that a short lucky streak does not pass for certainty.
	rate := float64(hits) / float64(max(tried, hits)+1)
	return int(math.Ceil(math.Log(missChance) / math.Log(1-rate)))
}
