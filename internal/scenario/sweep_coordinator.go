package scenario

import (
	"fmt"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// situation is a cell of the sweep for coordinators.
type situation struct {
	phase  xa.Phase
	column string
	fault  nemesis.Spec
}

// The mode of drop-request, and of drop-reply, that strikes in a phase.
var (
	lostRequests = map[xa.Phase]string{
		xa.Preparing:      string(xa.Prepare),
		xa.BetweenCommits: faultname.SecondCommit,
		xa.Committing:     string(xa.Commit),
		xa.RollingBack:    string(xa.Rollback),
	}
	lostReplies = map[xa.Phase]string{
		xa.Preparing:   string(xa.Prepare),
		xa.Committing:  string(xa.Commit),
		xa.RollingBack: string(xa.Rollback),
	}
)

func (s *Scenario) sweepsCoordinator() bool { return s.Sweep != nil && s.HasOwnCoordinator() }

// SweepCoordinator turns a scenario with an app or a proxy into the sweep for coordinators.
func (s *Scenario) SweepCoordinator() error {
	if !s.HasOwnCoordinator() {
		return badinput.Errorf("--sweep tests an app or a proxy, and %s has neither; for a server, run crash-points", s.Source)
	}
	s.Sweep = new(Sweep)
	return nil
}

// situations returns the cells column by column.
func (s *Scenario) situations() []situation {
	var all []situation
	aimed := func(column, name, mode string) {
		for _, phase := range xa.AllPhases() {
			all = append(all, situation{phase: phase, column: column, fault: nemesis.Spec{Name: name, Mode: mode, Aim: phase}})
		}
	}
	byMode := func(column, name string, modes map[xa.Phase]string) {
		for _, phase := range xa.AllPhases() {
			if modes[phase] != "" {
				all = append(all, situation{phase: phase, column: column, fault: nemesis.Spec{Name: name, Mode: modes[phase]}})
			}
		}
	}

	aimed("kill", faultname.KillCoordinator, "")
	aimed("kill+linger", faultname.KillCoordinator, faultname.Linger)
	if s.App != nil && s.App.Helper != "" {
		aimed("kill-helper", faultname.KillHelper, "")
	}
	byMode("lost-request", faultname.DropRequest, lostRequests)
	byMode("lost-reply", faultname.DropReply, lostReplies)
	all = append(all, situation{phase: xa.Prepared, column: "late-close", fault: nemesis.Spec{Name: faultname.DelayClose}})
	aimed("server-kill", faultname.Kill, "")
	return all
}

// sweepMembers returns a run for each situation. Each is the scenario with one fault in place of its own.
func (s *Scenario) sweepMembers() ([]*Scenario, error) {
	switch {
	case len(s.Sweep.Statements) > 0 || len(s.Sweep.Actions) > 0:
		return nil, badinput.Errorf("%s: statements and actions are for a sweep of crash points: with an app or a proxy, write sweep: {}", s.Source)
	case len(s.Runs) > 0 || len(s.Include) > 0 || len(s.Recipes) > 0:
		return nil, badinput.Errorf("%s: the sweep for coordinators is a suite already: leave out runs, include and recipes", s.Source)
	}

	var members []*Scenario
	for _, cell := range s.situations() {
		member := *s
		member.Name = fmt.Sprintf("%s-%s", cell.column, cell.phase)
		member.Source = fmt.Sprintf("%s (%s)", s.Source, member.Name)
		member.Row = string(cell.phase)
		member.Column = cell.column
		member.Faults = List[Fault]{Fault(cell.fault.String())}
		member.Sweep = nil
		member.Expect = nil
		member.Budget = 0
		member.Landings = 0
		member.Rounds = 0
		member.Duration = Duration(time.Millisecond) // one round, and a few more if the fault has missed
		members = append(members, &member)
	}
	return members, nil
}
