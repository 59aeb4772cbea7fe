package xachaos

import (
	"context"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/results"
)

// ResumeOptions says which suite [Resume] goes on with. The fields mean what they do in [Options].
type ResumeOptions struct {
	// Dir is the suite's directory.
	Dir       string
	Baseline  string
	AllowHarm bool
	Progress  Progress

	// Each of these that is left out stays as it was when the suite began.
	Jobs            int
	KeepData        *bool
	KeepEvidenceMiB int
}

// Resume runs those cells of a suite that have not run to their end, and returns the result of all its cells.
func Resume(ctx context.Context, options ResumeOptions) (*results.Result, error) {
	if err := checkLimits(options.Jobs, options.KeepEvidenceMiB); err != nil {
		return nil, err
	}
	if options.Dir == "" {
		return nil, badinput.Errorf("give the directory of the suite to resume")
	}
	out, err := newOutput(options.Dir, options.Baseline)
	if err != nil {
		return nil, err
	}
	manifest, err := suite.Open(options.Dir)
	if err != nil {
		return nil, err
	}

	result, err := suite.Resume(ctx, manifest, suite.Options{
		Execution: options.execution(manifest.Execution),
		Dir:       options.Dir,
		AllowHarm: options.AllowHarm,
		Observer:  observerFor(options.Progress),
		Publish:   report.Publish,
		Explore:   exploreCell,
	})
	if err != nil {
		return nil, err
	}
	out.allowReplays(ctx, result, options.Progress, true)
	out.publish(result)
	return result, nil
}

// execution lays the options over what the suite stored, which is nil in an old suite.
func (o *ResumeOptions) execution(stored *suite.Execution) suite.Execution {
	execution := suite.Execution{Jobs: 1, EvidenceBudget: defaultEvidenceMiB << 20}
	if stored != nil {
		// The file may have been edited.
		execution.Jobs = min(max(stored.Jobs, 1), suite.MaxJobs)
		execution.KeepData = stored.KeepData
		execution.EvidenceBudget = max(stored.EvidenceBudget, 0)
	}

	if o.Jobs != 0 {
		execution.Jobs = o.Jobs
	}
	if o.KeepData != nil {
		execution.KeepData = *o.KeepData
	}
	if o.KeepEvidenceMiB != 0 {
		execution.EvidenceBudget = evidenceBudget(o.KeepEvidenceMiB)
	}
	return execution
}
