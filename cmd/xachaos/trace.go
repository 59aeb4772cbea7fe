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
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/present/transcript"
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
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	if raw, err := hex.DecodeString(digits); err == nil {
		readings = append(readings, string(raw))
	}
	return slices.Compact(readings)
}

// traceDir looks in the output of an audit, a run, the runs of a suite or a merge, or else an evidence folder.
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
		evidence, err := readForTrace(ctx, path, gtrids)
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
	evidence, err = readForTrace(ctx, evidence.Source, gtrids)
	if err != nil {
		return nil, fmt.Errorf("%s keeps only unsettled transactions, and that is not one; %w", path, err)
	}
	return traceEvidence(evidence, gtrids), nil
}

// readForTrace reads an evidence folder, and keeps some gtrids. One of Flink's
// names many transactions, and is kept only if it is taken for a plain one.
func readForTrace(ctx context.Context, path string, gtrids []string) (*audit.Evidence, error) {
	evidence, err := audit.Read(ctx, path, audit.Options{Trace: gtrids})
	if err != nil || len(traceEvidence(evidence, gtrids)) > 0 {
		return evidence, err
	}
	return audit.Read(ctx, path, audit.Options{Trace: gtrids, Manager: string(xidshape.Plain)})
}

func traceEvidence(evidence *audit.Evidence, gtrids []string) (traces []terminal.Trace) {
	round := evidence.Round()
	result := evidence.Judge()
	for _, gtrid := range gtrids {
		trace := terminal.Trace{Where: "audit", Branches: checker.Trace(round, gtrid)}
		if len(trace.Branches) == 0 {
			continue
		}
		trace.Findings = findingsAbout(gtrid, result.Findings)
		trace.Gaps = gapLines(result.Gaps)
		traces = append(traces, trace)
	}
	return traces
}

// traceRun looks in a run's rounds. Explore has none of its own, but a run for each finding.
func traceRun(dir *rundir.Dir, prefix string, gtrids []string) (traces []terminal.Trace) {
	if exploration := dir.Manifest.Exploration; exploration != nil {
		for _, bug := range exploration.Bugs {
			traces = append(traces, traceBug(dir, bug, prefix, gtrids)...)
		}
	}
	for _, number := range dir.Rounds() {
		round, err := dir.LoadRound(number)
		if err != nil {
			round.Gaps = []xa.Gap{{Check: "evidence", Reason: err.Error()}}
		}
		name := cmp.Or(round.Case, fmt.Sprintf("round %d", number))
		traces = append(traces, traceRound(round, prefix+name, gtrids)...)
	}
	return traces
}

// traceBug shows only the play that the finding names, since the recipe's other plays repeat it.
func traceBug(search *rundir.Dir, bug rundir.Bug, prefix string, gtrids []string) []terminal.Trace {
	folder := filepath.Join(rundir.BugsDir, bug.Name)
	dir, err := rundir.Open(search.File(folder))
	if err != nil || !filepath.IsLocal(bug.Name) {
		return nil // check reports it as a gap
	}
	round, err := dir.LoadRound(bug.Round)
	if err != nil {
		round.Gaps = []xa.Gap{{Check: "evidence", Reason: err.Error()}}
	}
	return traceRound(round, prefix+folder, gtrids)
}

// maxTranscript is how many of a script's statements a trace shows for one round.
const maxTranscript = 200

func traceRound(round *xa.Round, where string, gtrids []string) (traces []terminal.Trace) {
	for _, gtrid := range gtrids {
		trace := terminal.Trace{Where: where, Branches: checker.Trace(round, gtrid)}
		if len(trace.Branches) == 0 {
			continue
		}
		report := checker.Check(round)
		trace.Faults = landedFaults(round)
		trace.Transcript, trace.Earlier = transcript.Of(round, xa.XID{}, maxTranscript)
		trace.Findings = findingsAbout(gtrid, report.Findings)
		trace.Gaps = gapLines(report.Gaps)
		traces = append(traces, trace)
	}
	return traces
}

func landedFaults(round *xa.Round) (landed []xa.Fault) {
	for _, fault := range round.Faults {
		if fault.Landed {
			landed = append(landed, fault)
		}
	}
	return landed
}

func findingsAbout(gtrid string, findings []xa.Finding) (about []xa.Finding) {
	for _, finding := range findings {
		if finding.XID.Gtrid == gtrid {
			about = append(about, finding)
		}
	}
	return about
}

func gapLines(gaps []xa.Gap) (lines []string) {
	for _, gap := range gaps {
		lines = append(lines, gap.String())
	}
	return lines
}
