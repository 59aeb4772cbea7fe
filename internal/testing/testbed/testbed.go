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
	s, err := load(nameOrYAML)
	if err != nil {
		tb.Fatal(err)
	}
	for _, override := range overrides {
		key, value, _ := strings.Cut(override, "=")
		if err := s.Override("override", key, value); err != nil {
			tb.Fatal(err)
		}
	}
	if err := s.Complete(); err != nil {
		tb.Fatal(err)
	}
	return s
}

func load(nameOrYAML string) (*scenario.Scenario, error) {
	if s, ok := scenario.Builtin(nameOrYAML); ok {
		return s, nil
	}
	return scenario.Parse("test.yaml", []byte(nameOrYAML))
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
		if !tb.Failed() {
			return
		}
		var summary strings.Builder
		if err := terminal.WriteSummary(&summary, result, nil); err == nil {
			tb.Log(summary.String())
		}
	})
	return result, options.Dir
}
