package main

import (
	"fmt"
	"os"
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

type bundleFlags struct {
	options   bundle.Options
	kind      string
	keepNames bool
}

func bundleCommand() *cobra.Command {
	var f bundleFlags
	cmd := &cobra.Command{
		Use:   "bundle RUN_DIR",
		Short: "Pack a run or an audit into one archive for a bug ticket",
		Long: "The archive has the report, the ticket, the reproducer, the configuration, the error logs and the\n" +
			"evidence of the rounds with findings. `xachaos check ARCHIVE` judges it on any machine.",
		Args: arguments(1, 1),
		RunE: f.run,
	}
	cmd.Flags().StringVar(&f.options.Out, "out", "", "the new `archive`; default RUN_DIR.tar.gz")
	cmd.Flags().StringVar(&f.kind, "kind", "", "write the ticket about this `kind` of finding, and pack only the rounds that have it")
	cmd.Flags().BoolVar(&f.keepNames, "keep-names", false, "keep host names, the user's name and home paths; passwords are always taken out")
	cmd.Flags().BoolVar(&f.options.Rows, "rows", false, "add an audit's binlogs, which hold your rows")
	return cmd
}

func (f *bundleFlags) run(cmd *cobra.Command, args []string) error {
	options := f.options
	options.Dir = args[0]
	if cmd.Flags().Changed("kind") {
		kind, err := parseKind(f.kind)
		if err != nil {
			return err
		}
		options.Kind = kind
	}
	if err := checkBundleDir(options.Dir, options.Kind); err != nil {
		return err
	}
	if !f.keepNames {
		options.Hide = redact.Local(options.Dir)
	}
	if options.Out == "" {
		options.Out = archiveName(options.Dir, options.Kind)
	}

	receipt, err := bundle.Create(cmd.Context(), options)
	if err != nil {
		return err
	}

	kib := (receipt.Size + 1023) / 1024
	rows := [][]string{
		{"bundle", fmt.Sprintf("%s (%d KiB)", options.Out, kib)},
		{"verdict", string(receipt.Result.Verdict) + ". " + receipt.Result.Summary},
	}
	for _, note := range receipt.Notes {
		rows = append(rows, []string{"note", note})
	}
	rows = append(rows, []string{"next", shell.Join("xachaos", "check", options.Out)})
	return terminal.Table(cmd.OutOrStdout(), rows)
}

// parseKind reads the flag --kind.
func parseKind(text string) (xa.Kind, error) {
	var kind scenario.Kind
	if err := kind.UnmarshalText([]byte(text)); err != nil {
		return "", badinput.Errorf("--kind: %w", err)
	}
	return xa.Kind(kind), nil
}

// checkBundleDir accepts a run or an audit. For a suite, it names the cells to choose from.
func checkBundleDir(dir string, kind xa.Kind) error {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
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

	var commands []string
	if sum != nil {
		commands = bundleCommands(dir, sum, kind)
	}
	if len(commands) == 0 {
		return badinput.Errorf("%s is a suite, and a bundle is of one run: give one of the directories in it", dir)
	}
	return badinput.Errorf("%s is a suite, and a bundle is of one run: give a cell with findings, such as\n  %s", dir, strings.Join(commands, "\n  "))
}

// bundleCommands returns a command for each of the first cells that have a finding of a kind, or of any kind for "".
func bundleCommands(dir string, sum *results.Result, kind xa.Kind) []string {
	const maxShown = 10
	var commands []string
	for _, run := range sum.Runs {
		fits := kind == "" || slices.Contains(run.Kinds(), kind)
		if len(run.Findings) > 0 && fits {
			commands = append(commands, shell.Join("xachaos", "bundle", filepath.Join(dir, run.Dir)))
		}
	}
	return commands[:min(len(commands), maxShown)]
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
