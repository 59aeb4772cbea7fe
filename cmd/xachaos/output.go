package main

import (
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// pointer is a row near the end of a summary: a label, and where to look next.
type pointer = [2]string

// verdictFlags are the flags of each command that gives a verdict.
type verdictFlags struct {
	json     bool
	baseline string
}

func (f *verdictFlags) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.json, "json", false, "print the result document, and nothing else, on standard output")
	cmd.Flags().StringVar(&f.baseline, "baseline", "", "an earlier result.json, or its directory: fail only on findings that are new")
}

// print writes a result to standard output, and returns its exit code as an error unless that is 0.
func (f *verdictFlags) print(cmd *cobra.Command, result *results.Result, pointers []pointer) error {
	document := *result
	document.Dir = "" // as in result.json

	var err error
	if f.json {
		err = document.WriteJSON(cmd.OutOrStdout())
	} else {
		err = terminal.WriteSummary(cmd.OutOrStdout(), &document, slices.Concat(reportPointers(result), pointers))
	}
	if code := result.ExitCode(); code != 0 {
		return exitCode(code)
	}
	return err
}

// reportPointers names the reports, if they were written.
func reportPointers(result *results.Result) []pointer {
	failed := slices.ContainsFunc(result.Gaps, func(gap xa.Gap) bool { return gap.Check == results.ReportsCheck })
	if result.Dir == "" || failed {
		return nil
	}
	pointers := []pointer{{"report", filepath.Join(result.Dir, report.PageFile)}}
	if len(result.Findings) > 0 {
		pointers = append(pointers, pointer{"ticket", filepath.Join(result.Dir, report.TicketFile)})
	}
	return pointers
}

// dirPointers names a result's directory, and the command that traces the first finding that has an XID.
func dirPointers(label string, result *results.Result) []pointer {
	pointers := []pointer{{label, result.Dir}}
	for _, finding := range result.Findings {
		if finding.GtridHex == "" {
			continue
		}
		xid := finding.XID.Gtrid
		if xid != finding.XID.String() {
			xid = "0x" + finding.GtridHex // it is more than a plain word
		}
		trace := shell.Join("xachaos", "trace", filepath.Join(result.Dir, finding.Run), xid)
		return append(pointers, pointer{"next", trace})
	}
	return pointers
}

// warnIfEmpty points out flags that an unset shell variable has left without a value, and so without effect.
func warnIfEmpty(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		if isGivenEmpty(cmd, name) {
			cmd.PrintErrf("xachaos: --%s is empty, and is ignored\n", name)
		}
	}
}

func isGivenEmpty(cmd *cobra.Command, name string) bool {
	flag := cmd.Flags().Lookup(name)
	return flag.Changed && flag.Value.String() == ""
}
