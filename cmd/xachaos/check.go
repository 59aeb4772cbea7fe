package main

import (
	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos"
	"github.com/xachaos/xachaos/internal/present/terminal"
)

type checkFlags struct {
	verdictFlags
	out    string
	replay bool
}

func checkCommand() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:   "check RUN_DIR... | ARCHIVE",
		Short: "Judge saved evidence again, offline",
		Long: "check reads the directory of a run, a suite or an audit, or an archive from bundle, and changes nothing in it.\n" +
			"Several directories, such as the parts of a suite, are merged.",
		Args: arguments(1, unlimited),
		RunE: f.run,
	}
	f.register(cmd)
	cmd.Flags().StringVar(&f.out, "out", "", "also write the result and its reports into this new `directory`, and unpack an archive there")
	cmd.Flags().BoolVar(&f.replay, "replay", false, "with --baseline, start servers and play recipes to find regressions and bugs that are gone")
	return cmd
}

func (f *checkFlags) run(cmd *cobra.Command, paths []string) error {
	warnIfEmpty(cmd, "baseline")
	var notes archiveNotes
	options := xachaos.CheckOptions{Paths: paths, Dir: f.out, Baseline: f.baseline, Replay: f.replay, Progress: &notes}
	progress := terminal.NewProgress(cmd.ErrOrStderr())
	if f.replay {
		options.Progress = progress
	}
	result, err := xachaos.Check(cmd.Context(), options)
	progress.Close()
	if err != nil {
		return err
	}
	return f.print(cmd, result, notes.rows)
}

// archiveNotes keeps what Check says about an archive for the summary.
type archiveNotes struct{ rows []pointer }

func (n *archiveNotes) Note(line string) { n.rows = append(n.rows, pointer{"archive", line}) }

func (*archiveNotes) Status(string) {}
