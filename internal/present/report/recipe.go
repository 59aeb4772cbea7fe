package report

import (
	"fmt"
	"path"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/shell"
)

// steps gives the best recipe that there is: the shrunk script, the run's own, or the command that repeats the run.
func (t *ticket) steps() {
	t.heading("Steps to reproduce")
	ownSteps := t.numberedSteps(t.ownScript())
	switch {
	case t.shrunk != nil:
		t.shrunkSteps(t.shrunk)
	case ownSteps != "":
		t.block("text", ownSteps)
		t.ownCommand()
	case t.source.audit:
		t.paragraph("This was found in the evidence of a running system, so there is no recipe yet. " +
			"Describe here what happened to the server: a crash, a restart, a failover.")
	default:
		t.randomRun()
	}
}

func (t *ticket) randomRun() {
	t.command("It is a race, so it may take several tries. This repeats the run:")
	s := t.source.scenario
	if s != nil && !s.IsScript() {
		t.paragraph(fmt.Sprintf("It starts %s with %s each, and %s that send XA transactions to these tables:",
			count(s.Shards, "shard"), count(s.Replicas, "replica"), count(s.Clients, "client")))
		t.block("sql", tables(t.source.run.Manifest.Tables))
	}
	t.paragraph("**Before you file this:** run `xachaos shrink` on the run's directory. It looks for a few plain SQL steps, and puts them here.")
}

func (t *ticket) shrunkSteps(shrunk *repro.Shrunk) {
	inRun := path.Join(repro.Folder, string(shrunk.Kind))
	folder := t.quote(path.Join(t.finding.Run, inRun))
	steps := t.numberedSteps(shrunk.Scenario)
	if steps != "" {
		t.block("text", steps)
	} else {
		t.paragraph("It is a race, and this is the smallest run that showed it: " + words(shrunk.After.String()) + ".")
		t.block("sh", shell.Join("xachaos", "run", path.Join(folder, repro.ScenarioFile)))
		t.block("yaml", t.redactor.Code(readText(path.Join(t.source.path, inRun, repro.ScenarioFile))))
	}

	rate := fmt.Sprintf("This showed it in %d of %d tries on %s.", shrunk.Hits, shrunk.Tries, t.serverName(shrunk.Server))
	if shrunk.NoShell == "" {
		rate += " " + code(path.Join(folder, repro.ShellFile)) + " takes these steps without xachaos."
	}
	t.paragraph(rate)
	t.vendorTest(shrunk, inRun)
}

// vendorTest quotes the test for mysql-test-run, or says why there is none. An earlier release wrote neither.
func (t *ticket) vendorTest(shrunk *repro.Shrunk, folder string) {
	if shrunk.NoTest != "" {
		t.paragraph("There is no test for mysql-test-run: " + code(t.quote(shrunk.NoTest)))
		return
	}
	for _, name := range []string{repro.TestFile, repro.OptionsFile, repro.ResultFile} {
		text := readText(path.Join(t.source.path, folder, name))
		if text == "" {
			return
		}
		t.paragraph("For mysql-test-run, " + code(name) + ":")
		t.block("text", t.redactor.Code(text))
	}
}

// ownScript returns the run's scenario with only the finding's case, or nil.
func (t *ticket) ownScript() *scenario.Scenario {
	if t.finding.Replay != nil {
		recipe, _ := scenario.Read(path.Join(t.source.path, rundir.RecipeFile)) // nil if it is damaged
		return recipe
	}
	if t.source.scenario == nil {
		return nil
	}
	s := *t.source.scenario
	s.Cases = slices.DeleteFunc(s.Plays(), func(c scenario.Case) bool { return c.Name != t.finding.Case })
	s.Steps = nil
	s.Sweep = nil
	return &s
}

// numberedSteps returns a script as redacted steps for a person, or "" if s cannot be told that way.
func (t *ticket) numberedSteps(s *scenario.Scenario) string {
	if s == nil || !s.IsScript() {
		return ""
	}
	steps, err := repro.Steps(s, t.finding.Kind)
	if err != nil {
		return ""
	}
	return t.redactor.Code(steps)
}

// ownCommand says how to play the finding's script with xachaos.
func (t *ticket) ownCommand() {
	if t.finding.Replay == nil {
		t.command("With xachaos:")
		return
	}
	t.paragraph("These steps showed it once, and not in " + count(t.finding.Replay.Tries, "more play") + ". With xachaos:")
	t.block("sh", t.redactor.Code(shell.Join("xachaos", "run", t.finding.Recipe)))
}

func (t *ticket) command(lead string) {
	if len(t.run.Command) > 0 {
		t.paragraph(lead)
		t.block("sh", t.redactor.Code(shell.Join(t.run.Command...)))
	}
}
