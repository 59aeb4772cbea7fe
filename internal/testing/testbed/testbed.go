// Package testbed runs scenarios on real servers, for the tests of other packages.
package testbed

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/results"
)

// Scenario returns a complete scenario from a built-in's name, or from YAML. Each override is "key=value".
func Scenario(tb testing.TB, nameOrYAML string, overrides ...string) *scenario.Scenario {
	tb.Helper()
	s, builtin := scenario.Builtin(nameOrYAML)
	var err error
	if !builtin {
		s, err = scenario.Parse("test.yaml", []byte(nameOrYAML))
	}
	for i := 0; i < len(overrides) && err == nil; i++ {
		key, value, _ := strings.Cut(overrides[i], "=")
		err = s.Override("override", key, value)
	}
	if err == nil {
		err = s.Complete()
	}
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

// Run runs a scenario into a temporary directory, which it also returns. If the test fails, the summary is logged.
func Run(tb testing.TB, options runner.Options) (result *results.Result, dir string) {
	tb.Helper()
	need.Servers(tb)
	options.Dir = filepath.Join(tb.TempDir(), "run")
	result, err := runner.Run(tb.Context(), options)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		var summary strings.Builder
		if tb.Failed() && terminal.WriteSummary(&summary, result, nil) == nil {
			tb.Log(summary.String())
		}
	})
	return result, options.Dir
}
