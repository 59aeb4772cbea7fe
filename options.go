package xachaos

import (
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/xa"
)

const (
	defaultEvidenceMiB = 1024
	maxMiB             = 1 << 30
)

// Options says what [Run] plays. Every field may be left out.
type Options struct {
	// Scenario is a built-in name or the path of a YAML file. The default is "bank".
	Scenario string
	// Server is a known name, a binary, a base directory, a tarball or "docker:IMAGE". It overrides the scenario's.
	Server string
	// Dir receives the evidence and the reports. It must be new or empty. The default is runs/<time>-<scenario>.
	Dir string

	// Overrides change the scenario, or each run of a suite, in this order.
	Overrides []Override
	// Sweep plays the sweep for coordinators on each scenario, which must have an app or a proxy.
	Sweep bool
	// Expect, unless it is nil, replaces the kinds of finding that the scenario expects.
	Expect []xa.Kind
	// Baseline is an earlier result.json, or its directory. Only findings that it lacks then fail the exit code.
	Baseline string

	// KeepData keeps the servers' data directories.
	KeepData bool
	// KeepEvidenceMiB limits the evidence that is kept of rounds without a finding. The default is 1024.
	KeepEvidenceMiB int
	// AllowHarm permits faults on external servers, which may lose data.
	AllowHarm bool

	// Scenarios and Servers come after Scenario and Server. With several of either, the run is a suite,
	// in which each scenario on each server is a cell.
	Scenarios []string
	Servers   []string
	// Budget is the time for a whole suite. The default is the scenario's own budget, if it has one.
	Budget time.Duration
	// Jobs is the number of cells that run side by side. The default is 1.
	// For explore alone it is the number of clusters, and the default is 3.
	Jobs int
	// Part, such as "2/4", runs only that part of the cells. [Check] merges the parts.
	Part string
	// Skip leaves out the cells whose scenario or directory fits one of these patterns.
	Skip []string

	// Progress is told how the run is going.
	Progress Progress
	// Command is the command line that the reports give for repeating the run.
	// The default is the xachaos command that stands for these options.
	Command []string
}

// Override sets one key of a scenario, such as {Key: "faults", Value: "kill,power-loss"}.
// A server setting is written {Key: "set", Value: "sync_binlog=0"}.
type Override struct {
	Key   string
	Value string
	// Source, if set, is what an error calls the place that the value came from, such as a flag.
	Source string
}

func (o *Options) scenarios() []string {
	switch {
	case o.Scenario != "":
		return slices.Concat([]string{o.Scenario}, o.Scenarios)
	case len(o.Scenarios) > 0:
		return o.Scenarios
	default:
		return []string{"bank"}
	}
}

func (o *Options) servers() []string {
	if o.Server == "" {
		return o.Servers
	}
	return slices.Concat([]string{o.Server}, o.Servers)
}

func (o *Options) check() error {
	if slices.Contains(o.Servers, "") {
		return badinput.Errorf("--server is empty: give a name or a path, or leave the flag out")
	}
	if o.Budget < 0 && o.Budget != NoLimit {
		return badinput.Errorf("--budget %s: give a positive time", o.Budget)
	}
	return checkLimits(o.Jobs, o.KeepEvidenceMiB)
}

// checkLimits accepts 0 for either, which stands for the default.
func checkLimits(jobs, evidenceMiB int) error {
	if jobs < 0 || jobs > suite.MaxJobs {
		return badinput.Errorf("--jobs %d: give a number from 1 to %d", jobs, suite.MaxJobs)
	}
	if evidenceMiB < NoLimit || evidenceMiB > maxMiB {
		return badinput.Errorf("--keep-evidence %d: give a number of MiB, or 0", evidenceMiB)
	}
	return nil
}

// evidenceBudget turns KeepEvidenceMiB into the bytes that a runner takes, for which 0 keeps all.
func evidenceBudget(mib int) int64 {
	switch mib {
	case NoLimit:
		return 0
	case 0:
		return defaultEvidenceMiB << 20
	default:
		return int64(mib) << 20
	}
}
