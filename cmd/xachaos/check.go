package main

import (
	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos"
)

type checkFlags struct {
	verdictFlags
	out string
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
	return cmd
}

func (f *checkFlags) run(cmd *cobra.Command, paths []string) error {
	warnIfEmpty(cmd, "baseline")
	var notes archiveNotes
	result, err := xachaos.Check(cmd.Context(), xachaos.CheckOptions{
		Paths:    paths,
		Dir:      f.out,
		Baseline: f.baseline,
		Progress: &notes,
	})
	if err != nil {
		return err
	}
	return f.print(cmd, result, notes.rows)
}

// archiveNotes keeps what Check says about an archive for the summary.
type archiveNotes struct{ rows []pointer }

func (n *archiveNotes) Note(line string) { n.rows = append(n.rows, pointer{"archive", line}) }

func (*archiveNotes) Status(string) {}
