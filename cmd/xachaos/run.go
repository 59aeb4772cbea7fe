package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
)

const (
	mostJobs = 64
	runsDir  = "runs"
)

// scenarioFlags each override the scenario key of their name.
var scenarioFlags = []struct{ name, usage string }{
	{"shards", "`N` primaries"},
	{"replicas", "`N` replicas of each primary"},
	{"clients", "`N` concurrent clients"},
	{"duration", "start no round after this `time`, such as 30s"},
	{"rounds", "stop after `N` rounds"},
	{"landings", "stop once `N` faults have landed"},
	{"seed", "the `number` that fixes transfers and faults"},
	{"faults", "a `list` such as kill,kill-session; or none"},
	{"replica-server", "another `server` for the replicas"},
}

type runFlags struct {
	output
	servers, settings, options []string
	skip                       []string
	expect, budget             string
	out, resume, part          string
	jobs, evidenceMiB          int
	keepData, allowHarm        bool
	flags                      *pflag.FlagSet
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
	f.flags.StringVar(&f.expect, "expect", "", "succeed only if each of these `kinds` is found")
	f.flags.StringVar(&f.out, "out", "", "the run `directory` (default runs/<time>-<scenario>)")
	f.register(cmd)
	f.flags.BoolVar(&f.keepData, "keep-data", false, "keep the servers' data directories")
	f.flags.BoolVar(&f.allowHarm, "allow-harm", false, "permit faults on external servers, which may lose data")
	f.flags.IntVar(&f.evidenceMiB, "keep-evidence", 1024, "`MiB` of clean rounds to keep, or 0 for all; rounds with findings always stay")
	f.flags.StringVar(&f.budget, "budget", "", "the `time` for a whole suite")
	f.flags.IntVar(&f.jobs, "jobs", 1, "run `N` cells of a suite side by side")
	f.flags.StringArrayVar(&f.skip, "skip", nil, "leave out the cells of a suite that fit this `pattern`; repeatable")
	f.flags.StringVar(&f.part, "part", "", "run only part `i/n` of a suite")
	f.flags.StringVar(&f.resume, "resume", "", "go on with the interrupted suite in this `directory`")
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command, args []string) error {
	if err := cmp.Or(f.check(args), f.prepare(cmd)); err != nil {
		return err
	}
	warnIfEmpty(cmd, "part", "resume")
	progress, chosen := terminal.NewProgress(cmd.ErrOrStderr()), f.out == "" && f.resume == ""
	result, err := f.start(cmd, args, progress)
	progress.Close()
	if err != nil && chosen && f.out != "" {
		// Each goes only if it is an empty directory.
		_, _ = syscall.Rmdir(f.out), syscall.Rmdir(runsDir)
	}
	if err != nil {
		return err
	}
	return f.deliver(cmd, result, f.out, runPointers(f.out, result))
}

func (f *runFlags) check(args []string) (err error) {
	switch {
	case f.jobs < 1 || f.jobs > mostJobs:
		return badinput.Errorf("--jobs %d: give a number from 1 to %d", f.jobs, mostJobs)
	case f.evidenceMiB < 0 || f.evidenceMiB > 1<<30:
		return badinput.Errorf("--keep-evidence %d: give a number of MiB, or 0", f.evidenceMiB)
	case slices.Contains(f.servers, ""):
		return badinput.Errorf("--server is empty: give a name or a path, or leave the flag out")
	case f.resume == "":
		return nil
	case len(args) > 0:
		return badinput.Errorf("--resume takes its scenarios from the suite: leave out %s", args[0])
	}
	f.flags.Visit(func(flag *pflag.Flag) {
		if !slices.Contains([]string{"resume", "jobs", "json", "baseline", "keep-data", "keep-evidence", "allow-harm"}, flag.Name) {
			err = badinput.Errorf("--resume goes on as the suite began: leave out --%s", flag.Name)
		}
	})
	return err
}

func (f *runFlags) start(cmd *cobra.Command, args []string, observer runner.Observer) (*results.Result, error) {
	habits := suite.Habits{Jobs: f.jobs, KeepData: f.keepData, EvidenceBudget: int64(f.evidenceMiB) << 20}
	options := suite.Options{Habits: habits, AllowHarm: f.allowHarm, Observer: observer}
	if f.resume != "" {
		return f.goOn(cmd.Context(), options)
	}
	if len(args) == 0 {
		args = []string{"bank"}
	}
	manifest, members, err := f.plan(args)
	if err != nil {
		return nil, err
	}
	if f.out == "" {
		f.out = newDirName(manifest.Name)
	}
	if len(members) > 1 || !members[0].Named || len(f.servers) > 1 || f.part != "" || len(f.skip) > 0 || manifest.Budget > 0 {
		if err := manifest.AddCells(members, f.servers, f.skip); err != nil {
			return nil, err
		}
		options.Dir = f.out
		return suite.Run(cmd.Context(), manifest, options)
	}
	return runner.Run(cmd.Context(), runner.Options{
		Scenario: members[0].Scenario, Server: strings.Join(f.servers, ""), Command: f.commandLine(args, "server", "seed"),
		Dir: f.out, KeepData: f.keepData, AllowHarm: f.allowHarm, EvidenceBudget: options.EvidenceBudget, Observer: observer,
	})
}

// goOn resumes a suite with the habits that it began with, but for those that a flag changes.
func (f *runFlags) goOn(ctx context.Context, options suite.Options) (*results.Result, error) {
	manifest, err := suite.Open(f.resume)
	if err != nil {
		return nil, err
	}
	if began := manifest.Habits; began != nil {
		if !f.flags.Changed("jobs") {
			options.Jobs = min(max(began.Jobs, 1), mostJobs)
		}
		if !f.flags.Changed("keep-data") {
			options.KeepData = began.KeepData
		}
		if !f.flags.Changed("keep-evidence") {
			options.EvidenceBudget = max(began.EvidenceBudget, 0)
		}
	}
	f.out, options.Dir = f.resume, f.resume
	return suite.Resume(ctx, manifest, options)
}

// plan loads the scenarios and applies the flags.
func (f *runFlags) plan(args []string) (*suite.Manifest, []suite.Member, error) {
	manifest := &suite.Manifest{Command: f.commandLine(args), Part: suite.Whole}
	var (
		members []suite.Member
		names   []string
		err     error
	)
	if f.part != "" {
		if manifest.Part, err = suite.ParsePart(f.part); err != nil {
			return nil, nil, err
		}
	}
	for _, arg := range args {
		s, err := scenario.Load(arg)
		if err != nil {
			return nil, nil, err
		}
		for _, flag := range []string{"expect", "budget"} {
			if err := f.override(s, flag); err != nil {
				return nil, nil, err
			}
		}
		names, manifest.Budget = append(names, s.Name), max(manifest.Budget, time.Duration(s.Budget))
		if s.IsSuite() || f.flags.Changed("expect") {
			manifest.Expect = slices.Compact(slices.Sorted(slices.Values(append(manifest.Expect, s.Expected()...))))
		}
		scenarios, err := s.Members()
		for _, member := range scenarios {
			err = cmp.Or(err, f.apply(member))
			members = append(members, suite.Member{Scenario: member, Named: !s.IsSuite()})
		}
		if err != nil {
			return nil, nil, err
		}
	}
	if manifest.Name = strings.Join(names, "+"); f.flags.Changed("duration") && !f.flags.Changed("budget") {
		manifest.Budget = 0
	}
	return manifest, members, nil
}

func (f *runFlags) override(s *scenario.Scenario, name string) error {
	if flag := f.flags.Lookup(name); flag.Changed {
		return s.Override("--"+name, name, flag.Value.String())
	}
	return nil
}

func (f *runFlags) apply(s *scenario.Scenario) (err error) {
	for _, flag := range scenarioFlags {
		err = cmp.Or(err, f.override(s, flag.name))
	}
	for _, setting := range f.settings {
		err = cmp.Or(err, s.Override("--set", "set", setting))
	}
	for _, option := range f.options {
		key, value, ok := strings.Cut(option, "=")
		if !ok {
			return badinput.Errorf("--option %s: write it as key=value", option)
		}
		err = cmp.Or(err, s.Override("--option", key, value))
	}
	if err != nil {
		return err
	}
	return s.Complete()
}

// commandLine returns the command with the flags that shape the run, but for some.
func (f *runFlags) commandLine(args []string, without ...string) []string {
	line := append([]string{"xachaos", "run"}, args...)
	without = append(without, "out", "json", "baseline", "keep-data", "keep-evidence", "allow-harm")
	f.flags.Visit(func(flag *pflag.Flag) {
		values := []string{flag.Value.String()}
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, value := range values {
			if !slices.Contains(without, flag.Name) {
				line = append(line, "--"+flag.Name, value)
			}
		}
	})
	return line
}

func newDirName(name string) string {
	base := filepath.Join(runsDir, time.Now().Format("20060102-150405")+"-"+suite.SafeName(name))
	for dir, n := base, 2; ; dir, n = fmt.Sprintf("%s-%d", base, n), n+1 {
		// Creating it here keeps two runs that start in one second apart. Any other failure shows when the run claims it.
		if _ = os.MkdirAll(runsDir, 0o755); !os.IsExist(os.Mkdir(dir, 0o755)) {
			return dir
		}
	}
}

// runPointers says where to look next.
func runPointers(dir string, result *results.Result) [][2]string {
	pointers := [][2]string{{"evidence", dir}}
	for _, finding := range result.Findings {
		if finding.GtridHex != "" {
			xid := finding.XID.Gtrid
			if xid != finding.XID.String() {
				xid = "0x" + finding.GtridHex
			}
			return append(pointers, [2]string{"next", shell.Join("xachaos", "trace", filepath.Join(dir, finding.Run), xid)})
		}
	}
	return pointers
}
