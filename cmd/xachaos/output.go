package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/run/baseline"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// output is how a command that gives a verdict delivers it.
type output struct {
	json         bool
	baselinePath string
	baseline     *results.Result
	// evidence is the directory that the result came from, if the reports go to another.
	evidence string
}

func (o *output) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result document, and nothing else, on standard output")
	cmd.Flags().StringVar(&o.baselinePath, "baseline", "", "an earlier result.json, or its directory: fail only on findings that are new")
}

// prepare reads the baseline, so that a bad one is refused before any work.
func (o *output) prepare(cmd *cobra.Command) (err error) {
	if warnIfEmpty(cmd, "baseline"); o.baselinePath != "" {
		o.baseline, err = baseline.Read(o.baselinePath)
	}
	return err
}

// warnIfEmpty points out flags that an unset shell variable has left without a value, and so without effect.
func warnIfEmpty(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
			cmd.PrintErrf("xachaos: --%s is empty, and is ignored\n", name)
		}
	}
}

// deliver writes the reports into dir, unless that is "", prints the result, and returns its exit code.
func (o *output) deliver(cmd *cobra.Command, result *results.Result, dir string, pointers [][2]string) error {
	if o.baseline != nil {
		baseline.Compare(result, o.baseline)
	}
	if dir != "" {
		if err := report.PublishWith(dir, result, report.Options{Evidence: o.evidence}); err != nil {
			expect := result.Expect
			result.Gaps = append(result.Gaps, xa.Gap{Check: results.ReportsCheck, Reason: "write the result: " + err.Error()})
			result.Conclude(nil)
			result.Expect = expect
		} else {
			pointers = append(reportPointers(dir, result), pointers...)
		}
	}
	var err error
	if o.json {
		err = result.WriteJSON(cmd.OutOrStdout())
	} else {
		err = terminal.WriteSummary(cmd.OutOrStdout(), result, pointers)
	}
	if code := result.ExitCode(); code != 0 {
		return exitCode(code)
	}
	return err
}

func reportPointers(dir string, result *results.Result) [][2]string {
	pointers := [][2]string{{"report", filepath.Join(dir, report.PageFile)}}
	if len(result.Findings) > 0 {
		pointers = append(pointers, [2]string{"ticket", filepath.Join(dir, report.TicketFile)})
	}
	return pointers
}
