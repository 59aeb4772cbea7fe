package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/internal/rundir"
	"github.com/xachaos/xachaos/internal/suite"
	"github.com/xachaos/xachaos/results"
)

func checkCommand() *cobra.Command {
	var (
		o   output
		out string
	)
	cmd := &cobra.Command{
		Use:   "check RUN_DIR...",
		Short: "Judge saved evidence again, offline",
		Long:  "check changes nothing in the directories that it reads. Several, such as the parts of a suite, are merged.",
		Args:  arguments(1, -1),
		RunE: func(cmd *cobra.Command, dirs []string) error {
			if err := o.prepare(); err != nil {
				return err
			}
			result, err := judgeDirs(dirs)
			if err == nil && out != "" {
				_, err = rundir.Claim(out, rundir.ResultFile)
				relocate(result, dirs, out)
			}
			if err != nil {
				return err
			}
			return o.deliver(cmd, result, out, nil)
		},
	}
	o.register(cmd)
	cmd.Flags().StringVar(&out, "out", "", "also write the result and its reports into this new `directory`")
	return cmd
}

func judgeDirs(dirs []string) (*results.Result, error) {
	if len(dirs) > 1 || suite.IsSuite(dirs[0]) {
		return suite.Judge(dirs)
	}
	dir, err := rundir.Open(dirs[0])
	if err != nil {
		return nil, err
	}
	return dir.Judge(), nil
}

// relocate makes the directories of a sum's runs relative to out, so that its report links to them.
func relocate(result *results.Result, dirs []string, out string) {
	base := ""
	if len(dirs) == 1 {
		base = dirs[0]
	}
	move := func(dir *string) {
		from, fromErr := filepath.Abs(out)
		to, toErr := filepath.Abs(filepath.Join(base, *dir))
		if relative, err := filepath.Rel(from, to); *dir != "" && err == nil && fromErr == nil && toErr == nil {
			*dir = relative
		}
	}
	for i := range result.Findings {
		move(&result.Findings[i].Run)
	}
	for i := range result.Runs {
		move(&result.Runs[i].Dir)
		for j := range result.Runs[i].Findings {
			move(&result.Runs[i].Findings[j].Run)
		}
	}
}
