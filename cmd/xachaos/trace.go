package main

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/xa"
)

func traceCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "trace DIR XID",
		Short: "Show one transaction as every witness saw it",
		Long: "DIR is the directory of a run, a suite, a merge or an audit, or an evidence folder.\n" +
			"XID is a gtrid as text or in hex, or an XID as SQL has it: X'616263',X'',1.",
		Args: arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			traces, err := traceDir(cmd.Context(), args[0], gtridReadings(args[1]))
			if err != nil {
				return err
			}
			if len(traces) == 0 {
				return badinput.Errorf("no witness in %s mentions the XID %q; in a run, the evidence of clean rounds may have been pruned", args[0], args[1])
			}
			return terminal.WriteTraces(cmd.OutOrStdout(), traces)
		},
	}
}

// gtridReadings returns each gtrid that the user's text may stand for.
func gtridReadings(text string) []string {
	readings := []string{text}
	if xid, _, err := xa.ParseXID(text); err == nil {
		readings = append(readings, xid.Gtrid)
	}
	if raw, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")); err == nil {
		readings = append(readings, string(raw))
	}
	return slices.Compact(readings)
}

func traceDir(ctx context.Context, path string, gtrids []string) (traces []terminal.Trace, err error) {
	if audit.IsDir(path) {
		return traceAudit(ctx, path, gtrids)
	}
	if !suite.IsSuite(path) && audit.IsFile(filepath.Join(path, rundir.ManifestFile)) {
		dir, err := rundir.Open(path)
		if err != nil {
			return nil, err
		}
		return traceRun(dir, "", gtrids), nil
	}
	runs, err := suite.RunDirs(path)
	if err != nil {
		return nil, err
	}
	if len(runs) == 0 {
		evidence, err := audit.Read(ctx, path, audit.Options{Trace: gtrids})
		if err != nil {
			return nil, fmt.Errorf("%s is not a run directory, as it has no %s; %w", path, rundir.ManifestFile, err)
		}
		return traceEvidence(evidence, gtrids), nil
	}
	for _, run := range runs {
		// A cell that has not run has nothing to say.
		if dir, err := rundir.Open(filepath.Join(path, run)); err == nil {
			traces = append(traces, traceRun(dir, run+", ", gtrids)...)
		}
	}
	return traces, nil
}

// traceAudit goes back to the evidence folder for a settled transaction, which the audit did not keep.
func traceAudit(ctx context.Context, path string, gtrids []string) ([]terminal.Trace, error) {
	evidence, err := audit.Open(path)
	if err != nil {
		return nil, err
	}
	if traces := traceEvidence(evidence, gtrids); len(traces) > 0 {
		return traces, nil
	}
	if evidence.Source == "" {
		return nil, badinput.Errorf("%s keeps only unsettled transactions, and that is not one: audit again with --save to trace any", path)
	}
	if evidence, err = audit.Read(ctx, evidence.Source, audit.Options{Trace: gtrids}); err != nil {
		return nil, fmt.Errorf("%s keeps only unsettled transactions, and that is not one; %w", path, err)
	}
	return traceEvidence(evidence, gtrids), nil
}

func traceEvidence(evidence *audit.Evidence, gtrids []string) (traces []terminal.Trace) {
	round, result := evidence.Round(), evidence.Judge()
	for _, gtrid := range gtrids {
		trace := terminal.Trace{Where: "audit", Branches: checker.Trace(round, gtrid)}
		if len(trace.Branches) == 0 {
			continue
		}
		trace.Findings = slices.DeleteFunc(slices.Clone(result.Findings), func(f xa.Finding) bool { return f.XID.Gtrid != gtrid })
		for _, gap := range result.Gaps {
			trace.Gaps = append(trace.Gaps, gap.String())
		}
		traces = append(traces, trace)
	}
	return traces
}

func traceRun(dir *rundir.Dir, prefix string, gtrids []string) (traces []terminal.Trace) {
	for _, number := range dir.Rounds() {
		round, err := dir.LoadRound(number)
		if err != nil {
			round.Gaps = []xa.Gap{{Check: "evidence", Reason: err.Error()}}
		}
		traces = append(traces, traceRound(round, prefix+cmp.Or(round.Case, fmt.Sprintf("round %d", number)), gtrids)...)
	}
	return traces
}

func traceRound(round *xa.Round, where string, gtrids []string) (traces []terminal.Trace) {
	for _, gtrid := range gtrids {
		trace := terminal.Trace{Where: where, Branches: checker.Trace(round, gtrid)}
		if len(trace.Branches) == 0 {
			continue
		}
		report := checker.Check(round)
		trace.Faults = slices.DeleteFunc(slices.Clone(round.Faults), func(f xa.Fault) bool { return !f.Landed })
		trace.Findings = slices.DeleteFunc(report.Findings, func(f xa.Finding) bool { return f.XID.Gtrid != gtrid })
		for _, gap := range report.Gaps {
			trace.Gaps = append(trace.Gaps, gap.String())
		}
		traces = append(traces, trace)
	}
	return traces
}
