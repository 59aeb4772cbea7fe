package xachaos

import (
	"context"

	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/run/explore"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
)

// Run plays scenarios on real servers, judges the evidence and writes the reports. It fetches a known server on
// first use, and leaves no server running.
//
// The end of ctx stops the run early, with a verdict on what there is. A failure of xachaos during the run gives an
// inconclusive result. After [ErrBadInput], nothing is left in the directory.
func Run(ctx context.Context, options Options) (*results.Result, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	out, err := newOutput(options.Dir, options.Baseline)
	if err != nil {
		return nil, err
	}
	p, err := newPlan(&options)
	if err != nil {
		return nil, err
	}

	if options.Dir == "" {
		out.dir = newDefaultDir(p.manifest.Name)
	}
	var result *results.Result
	if p.isSuite(&options) {
		result, err = runSuite(ctx, p, &options, out.dir)
	} else {
		result, err = runAlone(ctx, p, &options, out.dir)
	}
	if err != nil {
		if options.Dir == "" {
			removeDefaultDir(out.dir)
		}
		return nil, err
	}

	out.allowReplays(ctx, result, options.Progress, true)
	out.publish(result)
	return result, nil
}

func runAlone(ctx context.Context, p *plan, options *Options, dir string) (*results.Result, error) {
	server := ""
	if servers := options.servers(); len(servers) > 0 {
		server = servers[0]
	}
	run := runner.Options{
		Scenario: p.members[0].Scenario,
		Server:   server,
		// The runner adds the server and the seed that it used.
		Command:        withoutFlags(p.manifest.Command, "--server", "--seed"),
		Dir:            dir,
		KeepData:       options.KeepData,
		AllowHarm:      options.AllowHarm,
		EvidenceBudget: evidenceBudget(options.KeepEvidenceMiB),
		Observer:       observerFor(options.Progress),
	}
	if !run.Scenario.Explore {
		return runner.Run(ctx, run)
	}
	if p.manifest.Budget > 0 {
		run.Scenario.Duration = scenario.Duration(p.manifest.Budget)
	}
	return explore.Run(ctx, explore.Options{Options: run, Workers: options.Jobs, Publish: report.Publish})
}

func exploreCell(ctx context.Context, options runner.Options) (*results.Result, error) {
	return explore.Run(ctx, explore.Options{Options: options, Publish: report.Publish})
}

func runSuite(ctx context.Context, p *plan, options *Options, dir string) (*results.Result, error) {
	if err := p.manifest.AddCells(p.members, options.servers(), options.Skip); err != nil {
		return nil, err
	}
	jobs := max(options.Jobs, 1)
	p.manifest.FitRecipes(jobs)
	return suite.Run(ctx, p.manifest, suite.Options{
		Execution: suite.Execution{
			Jobs:           jobs,
			KeepData:       options.KeepData,
			EvidenceBudget: evidenceBudget(options.KeepEvidenceMiB),
		},
		Dir:       dir,
		AllowHarm: options.AllowHarm,
		Observer:  observerFor(options.Progress),
		Publish:   report.Publish,
		Explore:   exploreCell,
	})
}
