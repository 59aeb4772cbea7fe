package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/bundle"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func bundleCommand() *cobra.Command {
	var (
		options   bundle.Options
		kind      string
		keepNames bool
	)
	cmd := &cobra.Command{
		Use:   "bundle RUN_DIR",
		Short: "Pack a run or an audit into one archive for a bug ticket",
		Long: "The archive has the report, the ticket, the reproducer, the configuration, the error logs and the\n" +
			"evidence of the rounds with findings. `xachaos check ARCHIVE` judges it on any machine.",
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			options.Dir = args[0]
			if cmd.Flags().Changed("kind") {
				if err := (*scenario.Kind)(&options.Kind).UnmarshalText([]byte(kind)); err != nil {
					return badinput.Errorf("--kind: %w", err)
				}
			}
			if err := checkBundleDir(options.Dir, options.Kind); err != nil {
				return err
			}
			if !keepNames {
				options.Hide = redact.Local(options.Dir)
			}
			if options.Out == "" {
				options.Out = archiveName(options.Dir, options.Kind)
			}
			receipt, err := bundle.Create(cmd.Context(), options)
			if err != nil {
				return err
			}
			rows := [][]string{
				{"bundle", fmt.Sprintf("%s (%d KiB)", options.Out, (receipt.Size+1023)>>10)},
				{"verdict", string(receipt.Result.Verdict) + ". " + receipt.Result.Summary},
			}
			for _, note := range receipt.Notes {
				rows = append(rows, []string{"note", note})
			}
			return terminal.Table(cmd.OutOrStdout(), append(rows, []string{"next", shell.Join("xachaos", "check", options.Out)}))
		},
	}
	cmd.Flags().StringVar(&options.Out, "out", "", "the new `archive`; default RUN_DIR.tar.gz")
	cmd.Flags().StringVar(&kind, "kind", "", "write the ticket about this `kind` of finding, and pack only the rounds that have it")
	cmd.Flags().BoolVar(&keepNames, "keep-names", false, "keep host names, the user's name and home paths; passwords are always taken out")
	cmd.Flags().BoolVar(&options.Rows, "rows", false, "add an audit's binlogs, which hold your rows")
	return cmd
}

// checkBundleDir accepts a run or an audit. For a suite, it names the cells to choose from.
func checkBundleDir(dir string, kind xa.Kind) error {
	const shown = 10
	if isFile(dir) {
		return badinput.Errorf("%s is a file: give the directory of a run or an audit", dir)
	}
	if audit.IsDir(dir) {
		return nil
	}
	sum := suite.StoredSum(dir) // a suite that has not ended has none
	if sum == nil && !suite.IsSuite(dir) {
		_, err := rundir.Open(dir)
		return err
	}
	var cells []string
	for _, run := range cmp.Or(sum, new(results.Result)).Runs {
		if kinds := run.Kinds(); len(kinds) > 0 && len(cells) < shown && (kind == "" || slices.Contains(kinds, kind)) {
			cells = append(cells, shell.Join("xachaos", "bundle", filepath.Join(dir, run.Dir)))
		}
	}
	if len(cells) == 0 {
		return badinput.Errorf("%s is a suite, and a bundle is of one run: give one of the directories in it", dir)
	}
	return badinput.Errorf("%s is a suite, and a bundle is of one run: give a cell with findings, such as\n  %s", dir, strings.Join(cells, "\n  "))
}

// archiveName puts the archive beside its directory.
func archiveName(dir string, kind xa.Kind) string {
	name := filepath.Clean(dir)
	if base := filepath.Base(name); base == "." || base == ".." {
		name, _ = filepath.Abs(name) // it fails only where the directory could not have been opened
	}
	if kind != "" {
		name += "-" + string(kind)
	}
	return name + ".tar.gz"
}
