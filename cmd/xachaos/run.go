package main

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xachaos/xachaos"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// scenarioFlags each override the scenario key of their name.
var scenarioFlags = []struct{ name, usage string }{
	{"shards", "`N` primaries"},
	{"replicas", "`N` replicas of each primary"},
	{"topology", "the `shape` of a shard: replicas, or chain"},
	{"clients", "`N` concurrent clients"},
	{"duration", "start no round after this `time`, such as 30s"},
	{"rounds", "stop after `N` rounds"},
	{"landings", "stop once `N` faults have landed"},
	{"seed", "the `number` that fixes transfers and faults"},
	{"faults", "a `list` such as kill,kill-session; or none"},
	{"replica-server", "another `server` for the replicas"},
}

// resumeFlags are those that may go with --resume.
var resumeFlags = []string{"resume", "jobs", "json", "baseline", "keep-data", "keep-evidence", "allow-harm"}

// localFlags do not shape a run, so the command that repeats it leaves them out.
var localFlags = []string{"out", "json", "baseline", "keep-data", "keep-evidence", "allow-harm"}

type runFlags struct {
	verdictFlags
	flags *pflag.FlagSet

	servers     []string
	settings    []string
	options     []string
	sweep       bool
	expect      string
	out         string
	keepData    bool
	allowHarm   bool
	evidenceMiB int
	budget      string
	jobs        int
	skip        []string
	part        string
	resume      string
}

func runCommand() *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:   "run [SCENARIO...]",
		Short: "Run scenarios on real servers and judge them",
		Long: "A scenario is a built-in name (see `xachaos list scenarios`) or a YAML file; the default is bank.\n" +
			"Flags override the scenario. Several scenarios or servers make a suite.",
		Example: "  xachaos run demo\n  xachaos run --server mysql-9 --faults kill,power-loss --duration 5m\n" +
			"  xachaos run nightly --server mysql-9 --server mariadb-11 --budget 1h --baseline last-night",
		RunE: f.run,
	}
	f.flags = cmd.Flags()
	f.flags.SortFlags = false
	f.flags.StringArrayVar(&f.servers, "server", nil, "a known `name`, a binary, a base directory, a tarball or docker:IMAGE; repeatable")
	for _, flag := range scenarioFlags {
		f.flags.String(flag.name, "", flag.usage)
	}
	f.flags.StringArrayVar(&f.settings, "set", nil, "a server setting, as `variable=value`; repeatable")
	f.flags.StringArrayVar(&f.options, "option", nil, "any scenario key, as `key=value`; repeatable")
	f.flags.BoolVar(&f.sweep, "sweep", false, "try each fault in each phase on the scenario's app or proxy, and print a grid")
	f.flags.StringVar(&f.expect, "expect", "", "succeed only if each of these `kinds` is found")
	f.flags.StringVar(&f.out, "out", "", "the run `directory` (default runs/<time>-<scenario>)")
	f.register(cmd)
	f.flags.BoolVar(&f.keepData, "keep-data", false, "keep the servers' data directories")
	f.flags.BoolVar(&f.allowHarm, "allow-harm", false, "permit faults on external servers, which may lose data")
	f.flags.IntVar(&f.evidenceMiB, "keep-evidence", 1024, "`MiB` of clean rounds to keep, or 0 for all; rounds with findings always stay")
	f.flags.StringVar(&f.budget, "budget", "", "the `time` for a whole suite")
	f.flags.IntVar(&f.jobs, "jobs", 1, "run `N` cells of a suite side by side; explore alone uses N clusters, or else 3")
	f.flags.StringArrayVar(&f.skip, "skip", nil, "leave out the cells of a suite that fit this `pattern`; repeatable")
	f.flags.StringVar(&f.part, "part", "", "run only part `i/n` of a suite")
	f.flags.StringVar(&f.resume, "resume", "", "go on with the interrupted suite in this `directory`")
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command, scenarios []string) error {
	warnIfEmpty(cmd, "baseline", "part", "resume")
	// To the Go API, a 0 would mean the default, and a -1 no limit.
	if f.jobs == 0 {
		return badinput.Errorf("--jobs 0: give a number from 1 to %d", suite.MaxJobs)
	}
	if f.evidenceMiB < 0 {
		return badinput.Errorf("--keep-evidence %d: give a number of MiB, or 0", f.evidenceMiB)
	}

	start := f.runNew
	if f.resume != "" {
		start = f.resumeSuite
	}
	progress := terminal.NewProgress(cmd.ErrOrStderr())
	result, err := start(cmd.Context(), scenarios, progress)
	progress.Close()
	if err != nil {
		return err
	}
	return f.print(cmd, result, dirPointers("evidence", result))
}

func (f *runFlags) runNew(ctx context.Context, scenarios []string, progress xachaos.Progress) (*results.Result, error) {
	expect, err := f.parseExpect()
	if err != nil {
		return nil, err
	}
	budget, err := f.parseBudget()
	if err != nil {
		return nil, err
	}
	overrides, err := f.overrides()
	if err != nil {
		return nil, err
	}
	if len(scenarios) == 0 {
		scenarios = []string{"bank"}
	}

	jobs := 0 // a suite and explore each have a default of their own
	if f.flags.Changed("jobs") {
		jobs = f.jobs
	}

	return xachaos.Run(ctx, xachaos.Options{
		Scenarios:       scenarios,
		Servers:         f.servers,
		Dir:             f.out,
		Overrides:       overrides,
		Sweep:           f.sweep,
		Expect:          expect,
		Baseline:        f.baseline,
		KeepData:        f.keepData,
		KeepEvidenceMiB: f.evidenceLimit(),
		AllowHarm:       f.allowHarm,
		Budget:          budget,
		Jobs:            jobs,
		Part:            f.part,
		Skip:            f.skip,
		Progress:        progress,
		Command:         f.commandLine(scenarios),
	})
}

func (f *runFlags) resumeSuite(ctx context.Context, scenarios []string, progress xachaos.Progress) (*results.Result, error) {
	if len(scenarios) > 0 {
		return nil, badinput.Errorf("--resume takes its scenarios from the suite: leave out %s", scenarios[0])
	}
	for _, flag := range givenFlags(f.flags) {
		if !slices.Contains(resumeFlags, flag.Name) {
			return nil, badinput.Errorf("--resume goes on as the suite began: leave out --%s", flag.Name)
		}
	}

	options := xachaos.ResumeOptions{Dir: f.resume, Baseline: f.baseline, AllowHarm: f.allowHarm, Progress: progress}
	if f.flags.Changed("jobs") {
		options.Jobs = f.jobs
	}
	if f.flags.Changed("keep-data") {
		options.KeepData = &f.keepData
	}
	if f.flags.Changed("keep-evidence") {
		options.KeepEvidenceMiB = f.evidenceLimit()
	}
	return xachaos.Resume(ctx, options)
}

func (f *runFlags) evidenceLimit() int {
	if f.evidenceMiB == 0 {
		return xachaos.NoLimit
	}
	return f.evidenceMiB
}

// parseExpect reads --expect as a scenario file would. It returns nil only if the flag is not given.
func (f *runFlags) parseExpect() ([]xa.Kind, error) {
	if !f.flags.Changed("expect") {
		return nil, nil
	}
	var parsed scenario.Scenario
	if err := parsed.Override("--expect", "expect", f.expect); err != nil {
		return nil, err
	}
	return append([]xa.Kind{}, parsed.Expected()...), nil
}

// parseBudget reads --budget as a scenario file would. Without it, --duration takes the place of a suite's own budget.
func (f *runFlags) parseBudget() (time.Duration, error) {
	switch {
	case f.flags.Changed("budget"):
		var parsed scenario.Scenario
		err := parsed.Override("--budget", "budget", f.budget)
		return time.Duration(parsed.Budget), err
	case f.flags.Changed("duration"):
		return xachaos.NoLimit, nil
	default:
		return 0, nil
	}
}

// overrides returns what the flags change in a scenario. --option comes last, and so has the last word.
func (f *runFlags) overrides() ([]xachaos.Override, error) {
	var overrides []xachaos.Override
	for _, known := range scenarioFlags {
		flag := f.flags.Lookup(known.name)
		if flag.Changed {
			overrides = append(overrides, xachaos.Override{Source: "--" + flag.Name, Key: flag.Name, Value: flag.Value.String()})
		}
	}
	for _, setting := range f.settings {
		overrides = append(overrides, xachaos.Override{Source: "--set", Key: "set", Value: setting})
	}
	for _, option := range f.options {
		key, value, ok := strings.Cut(option, "=")
		if !ok {
			return nil, badinput.Errorf("--option %s: write it as key=value", option)
		}
		overrides = append(overrides, xachaos.Override{Source: "--option", Key: key, Value: value})
	}
	return overrides, nil
}

// commandLine returns the command that repeats the run.
func (f *runFlags) commandLine(scenarios []string) []string {
	line := slices.Concat([]string{"xachaos", "run"}, scenarios)
	for _, flag := range givenFlags(f.flags) {
		if slices.Contains(localFlags, flag.Name) {
			continue
		}
		if flag.Value.Type() == "bool" {
			line = append(line, "--"+flag.Name+"="+flag.Value.String())
			continue
		}
		values := []string{flag.Value.String()}
		if repeated, ok := flag.Value.(pflag.SliceValue); ok {
			values = repeated.GetSlice()
		}
		for _, value := range values {
			line = append(line, "--"+flag.Name, value)
		}
	}
	return line
}

// givenFlags returns the flags that are on the command line.
func givenFlags(flags *pflag.FlagSet) []*pflag.Flag {
	var given []*pflag.Flag
	flags.Visit(func(flag *pflag.Flag) { given = append(given, flag) })
	return given
}
