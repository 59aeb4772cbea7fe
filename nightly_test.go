package xachaos

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/run/suite"
)

// cellsToRun plans a suite as Run does, and returns the directories of the cells that its part runs.
func cellsToRun(t *testing.T, options Options) []string {
	t.Helper()
	p, err := newPlan(&options)
	if err == nil {
		err = p.manifest.AddCells(p.members, options.servers(), options.Skip)
	}
	if err != nil {
		t.Fatal(err)
	}
	p.manifest.FitRecipes(max(options.Jobs, 1))

	var dirs []string
	for i, cell := range p.manifest.Cells {
		if part := p.manifest.Part; i%part.Of+1 == part.Index && cell.LeftOut == "" {
			dirs = append(dirs, cell.Dir)
		}
	}
	return dirs
}

func TestTheCellsOfNightly(t *testing.T) {
	const (
		kill    = "kill_mysql-9"
		explore = "explore_mysql-9"
		likely  = "mysql-109434_mysql-9"
		remote  = "mdev-742_mysql-9"
	)
	override := func(key, value string) Options { return Options{Overrides: []Override{{Key: key, Value: value}}} }
	for name, test := range map[string]struct {
		options    Options
		has, lacks []string
	}{
		"as it is":          {Options{}, []string{kill, "crash-point-rotate_mysql-9", explore, likely, remote}, nil},
		"a small budget":    {Options{Budget: 10 * time.Minute}, []string{kill, explore, likely}, []string{remote}},
		"more jobs":         {Options{Budget: 10 * time.Minute, Jobs: suite.MaxJobs}, []string{remote}, nil},
		"no recipes":        {Options{Skip: []string{"known-bugs"}}, []string{kill, explore}, []string{likely, remote}},
		"the recipes twice": {Options{Scenarios: []string{"known-bugs"}, Budget: time.Minute}, []string{remote}, []string{remote + "_2"}},
		"a part":            {Options{Part: "1/2"}, []string{kill}, []string{"kill-session_mysql-9"}},
		"faults":            {override("faults", "kill"), []string{kill, explore}, []string{likely}},
		"landings":          {override("landings", "3"), []string{kill}, []string{explore}},
		"shards":            {override("shards", "3"), []string{kill, explore, likely}, nil},
		"clients":           {override("clients", "3"), []string{kill, explore, likely}, nil},
	} {
		test.options.Scenario = "nightly"
		test.options.Server = "mysql-9"
		dirs := cellsToRun(t, test.options)
		for _, dir := range slices.Concat(test.has, test.lacks) {
			if runs := slices.Contains(dirs, dir); runs != slices.Contains(test.has, dir) {
				t.Errorf("%s: whether %s runs: %t", name, dir, runs)
			}
		}
	}
}

func TestEachPartOfNightlyExplores(t *testing.T) {
	for _, part := range []string{"1/3", "2/3", "3/3"} {
		dirs := cellsToRun(t, Options{Scenario: "nightly", Server: "mysql-9", Part: part})
		if !slices.ContainsFunc(dirs, func(dir string) bool { return strings.HasPrefix(dir, "explore_") }) {
			t.Errorf("part %s has only %q", part, dirs)
		}
	}
}
