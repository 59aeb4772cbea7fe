package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/reduce/shrink"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/shell"
)

type shrinkFlags struct {
	options shrink.Options
	kind    string
	xid     string
	budget  string
	json    bool
}

func shrinkCommand() *cobra.Command {
	var f shrinkFlags
	cmd := &cobra.Command{
		Use:   "shrink RUN_DIR",
		Short: "Reduce a finding to a minimal scenario and a reproducer",
		Long: "shrink looks for the smallest scenario that gives a finding's kind, and measures how often it does.\n" +
			"It writes that scenario, a shell script and a test for mysql-test-run into RUN_DIR/shrunk/KIND.\n\n" +
			"Exit codes: 0 shrunk, 2 bad input or no such finding, 3 could not reproduce.",
		Example: "  xachaos shrink runs/20260101-120000-demo\n  xachaos shrink last-night --kind commit-lost --budget 10m",
		Args:    arguments(1, 1),
		RunE:    f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.kind, "kind", "", "shrink the first finding of this `kind` (default: the first finding)")
	flags.StringVar(&f.xid, "xid", "", "shrink the finding about this `XID`, as text or in hex")
	flags.StringVar(&f.budget, "budget", shrink.DefaultBudget.String(), "stop after this `time`, with the best so far")
	flags.StringVar(&f.options.Server, "server", "", "use this `server` in place of the run's")
	flags.BoolVar(&f.options.NoCrashPoints, "no-crash-points", false, "look for a script that needs no debugger, though it may miss now and then")
	flags.BoolVar(&f.json, "json", false, "print shrink.json, and nothing else, on standard output")
	return cmd
}

// choice returns which finding the flags ask for.
func (f *shrinkFlags) choice() (shrink.Choice, error) {
	if f.kind == "" {
		return shrink.Choice{XID: f.xid}, nil
	}
	kind, err := parseKind(f.kind)
	return shrink.Choice{Kind: kind, XID: f.xid}, err
}

func (f *shrinkFlags) run(cmd *cobra.Command, args []string) error {
	for _, name := range []string{"kind", "xid", "server"} {
		if isGivenEmpty(cmd, name) {
			return badinput.Errorf("--%s is empty: give a value, or leave the flag out", name)
		}
	}
	var budget scenario.Duration
	if err := budget.UnmarshalText([]byte(f.budget)); err != nil {
		return badinput.Errorf("--budget: %w", err)
	}
	choice, err := f.choice()
	if err != nil {
		return err
	}
	target, err := shrink.Pick(args[0], choice)
	if err != nil {
		return err
	}
	dir := target.Dir.Path
	probe, err := os.MkdirTemp(dir, ".shrink-")
	if err != nil {
		return badinput.Errorf("shrink writes into the run directory, so use a copy: %w", err)
	}
	_ = os.Remove(probe) // an empty directory harms nothing

	progress := terminal.NewProgress(cmd.ErrOrStderr())
	f.options.Budget = time.Duration(budget)
	f.options.Observer = progress
	shrunk, err := shrink.Run(cmd.Context(), target, f.options)
	progress.Close()
	if err != nil {
		return err
	}

	if err := shrunk.Save(dir); err != nil {
		return fmt.Errorf("save the shrunk scenario: %w", err)
	}
	if err := report.WriteTicket(dir, target.Result, shrunk.Kind); err != nil {
		return fmt.Errorf("the scenario is in %s, but the ticket could not be written: %w", repro.Dir(dir, shrunk.Kind), err)
	}

	if !f.json {
		variables := shellVariables(cmd.Context(), shrunk.Server.Name)
		return writeShrunk(cmd.OutOrStdout(), dir, shrunk, variables)
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(shrunk)
}

// shellVariables points a shell script at the server that shrink used, which may lie in the cache.
func shellVariables(ctx context.Context, server string) (variables string) {
	if install, err := provision.Resolve(context.WithoutCancel(ctx), server, nil); err == nil {
		variables = "MYSQLD=" + shell.Quote(repro.ServerCommand(install)) + " "
	}
	for _, client := range []string{"mysql", "mariadb"} {
		if _, err := exec.LookPath(client); err == nil {
			return variables
		}
	}
	return variables + "MYSQL=/path/to/a/client "
}

func writeShrunk(out io.Writer, runDir string, shrunk *repro.Shrunk, variables string) error {
	text := fmt.Sprintf("\n%s: hit %d of %d times on %s, shrunk in %.0fs\n\n", shrunk.Kind, shrunk.Hits, shrunk.Tries, shrunk.Server.Name, shrunk.Seconds)
	if steps, err := repro.Steps(shrunk.Scenario, shrunk.Kind); err == nil {
		text += steps + "\n"
	}
	dir := repro.Dir(runDir, shrunk.Kind)
	reproducer := variables + shell.Quote(filepath.Join(dir, repro.ShellFile))
	if shrunk.NoShell != "" {
		reproducer = "none: " + shrunk.NoShell
	}
	test := shell.Quote(filepath.Join(dir, repro.TestFile))
	if shrunk.NoTest != "" {
		test = "none: " + shrunk.NoTest
	}
	rows := [][]string{{"from", shrunk.Before.String()}, {"to", shrunk.After.String()}}
	switch shrunk.Stopped {
	case "budget":
		rows = append(rows, []string{"stopped", "at the end of the budget; a larger --budget may do better"})
	case "interrupt":
		rows = append(rows, []string{"stopped", "by the interrupt; this is the best so far"})
	}
	rows = append(rows,
		[]string{"replay", shell.Join("xachaos", "run", filepath.Join(dir, repro.ScenarioFile))},
		[]string{"shell script", reproducer},
		[]string{"mysql-test-run", test},
		[]string{"ticket", shell.Quote(filepath.Join(runDir, report.TicketFile))})
	if _, err := io.WriteString(out, terminal.Safe(text)); err != nil {
		return err
	}
	return terminal.Table(out, rows)
}
