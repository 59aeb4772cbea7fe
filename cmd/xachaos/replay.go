package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/present/terminal"
)

type replayFlags struct {
	verdictFlags
	options xachaos.ReplayOptions
}

func replayCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay DIR --server SERVER...",
		Short: "Play the recipe of each distinct finding on each server",
		Long: "DIR is the directory of a run, a suite or a merge. A finding of the bank is shrunk first.\n" +
			"The tickets in DIR then list the affected and the unaffected versions.\n\n" +
			"Exit codes: 0 no server is affected, 1 some server is, 2 bad input, 3 inconclusive.",
		Example: "  xachaos replay last-night --server mysql-5.7 --server mysql-9",
		Args:    arguments(1, 1),
		RunE:    f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.options.Servers, "server", nil, "a known `name`, a binary, a base directory, a tarball or docker:IMAGE; repeatable")
	flags.StringVar(&f.options.Dir, "out", "", "the `directory` of the replay (default runs/<time>-replay)")
	flags.IntVar(&f.options.Jobs, "jobs", 1, "play `N` recipes side by side")
	flags.BoolVar(&f.json, "json", false, "print the result document, and nothing else, on standard output")
	return cmd
}

func (f *replayFlags) run(cmd *cobra.Command, args []string) error {
	progress := terminal.NewProgress(cmd.ErrOrStderr())
	f.options.From = args[0]
	f.options.Progress = progress
	result, err := xachaos.Replay(cmd.Context(), f.options)
	progress.Close()
	if err != nil {
		return err
	}
	return f.print(cmd, result, []pointer{{"versions", "are now listed in " + filepath.Join(args[0], report.TicketFile)}})
}
