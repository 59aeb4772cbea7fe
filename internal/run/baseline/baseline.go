// Package baseline compares a result with an earlier one, so that a nightly run
// fails only on findings that are new.
package baseline

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Read reads a result document, or the one in a directory.
func Read(path string) (*results.Result, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, rundir.ResultFile)
	}
	return read(path, "the baseline")
}

// ReadResult reads a result document that is no baseline.
func ReadResult(path string) (*results.Result, error) { return read(path, "the result") }

func read(path, what string) (*results.Result, error) {
	var result results.Result
	if err := rundir.ReadJSON(path, &result); err != nil {
		return nil, badinput.Errorf("read %s: %w", what, err)
	}
	if result.Verdict == "" {
		return nil, badinput.Errorf("%s is not a result document: it has no verdict", path)
	}
	if err := rundir.CheckFormat(path, result.Format, results.Format); err != nil {
		return nil, err
	}
	return &result, nil
}

// A Player plays the recipe of a bug on a server. It must refuse a server that is no longer the build named.
type Player interface {
	// PlayNew is for a bug of the result, and PlayOld for one of the baseline.
	PlayNew(bug *distinct.Bug, on results.Server) distinct.Trial
	PlayOld(bug *distinct.Bug, on results.Server) distinct.Trial
}

// Compare is CompareWith with no player.
func Compare(result, baseline *results.Result) { CompareWith(result, baseline, nil) }

// CompareWith marks each finding of result as new or known, and lists the changes.
// A note says which servers were compared with each other, unless they have the same name.
// The player, unless it is nil, settles the bugs that only one side has.
func CompareWith(result, baseline *results.Result, player Player) {
	note := func(format string, args ...any) {
		result.Notes = append(result.Notes, fmt.Sprintf(format, args...))
	}
	now := serversOf(result)
	before := serversOf(baseline)

	result.Baseline = []results.Change{}
	compared := map[*server]bool{}
	for _, current := range now {
		old := counterpart(current, now, before)
		switch {
		case old == nil:
			note("the baseline has no counterpart of %s, so each finding on it is new", current.label())
			old = new(server)
		case old.name != current.name:
			note("%s is held against the baseline's %s", current.label(), old.label())
		}
		compared[old] = true

		comparison := &comparison{now: current, before: old, player: player}
		result.Baseline = append(result.Baseline, comparison.changes()...)
	}
	for _, old := range before {
		if !compared[old] {
			note("nothing here is held against the baseline's %s", old.label())
		}
	}
	slices.SortFunc(result.Baseline, compareChanges)

	// A sum holds copies of its runs' findings, which lack the marks.
	if len(result.Runs) > 0 {
		result.Findings = []xa.Finding{}
		for _, run := range result.Runs {
			result.Findings = append(result.Findings, run.Findings...)
		}
	}
}

var statusOrder = []results.ChangeStatus{results.New, results.Known, results.Gone, results.Unproven}

func compareChanges(a, b results.Change) int {
	return cmp.Or(
		cmp.Compare(slices.Index(statusOrder, a.Status), slices.Index(statusOrder, b.Status)),
		cmp.Compare(a.Server, b.Server),
		cmp.Compare(rank(a.Kind), rank(b.Kind)),
		cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)), // any stable order will do for the rest
	)
}

// rank is Kind.Rank, but puts the kinds that this release does not know last.
func rank(kind xa.Kind) int {
	if kind.Rank() < 0 {
		return len(xa.Kinds())
	}
	return kind.Rank()
}
