package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

func (s *Scenario) checkCases() error {
	named := map[string]bool{}
	for _, c := range s.Plays() {
		if c.Name == "" || named[c.Name] || len(c.Steps) == 0 {
			return s.errorAt(c.Position, errors.New("a case needs steps, and a name of its own"))
		}
		named[c.Name] = true

		state := caseState{hasSent: map[string]bool{}, hasHold: map[string]bool{}}
		for _, step := range c.Steps {
			if err := s.checkStep(step, state); err != nil {
				return s.errorAt(step.Position, err)
			}
			state.record(step, s.Target(step))
		}
	}
	return nil
}

// checkStep checks a step, given what the earlier steps of its case have done.
func (s *Scenario) checkStep(step Step, earlier caseState) error {
	if countActions(step) != 1 {
		return errors.New("a step needs exactly one of sql, send, try, until, hold, wait, release, disconnect, reset, fault, heal and binlog (send and try may have a hold)")
	}
	if step.Arrival != 0 && step.Hold == "" {
		return errors.New("arrival goes with hold")
	}
	if err := s.checkNames(step); err != nil {
		return err
	}
	if err := checkAnswers(step); err != nil {
		return err
	}

	node := s.Target(step)
	if step.Fault != "" {
		return s.checkStepFault(step.Fault, node)
	}
	return earlier.checkOrder(step, node)
}

func countActions(step Step) int {
	actions := []bool{
		len(step.SQL) > 0,
		step.Send != "" || (step.Hold != "" && len(step.Try) == 0),
		len(step.Try) > 0,
		step.Until != "",
		step.Reset != "",
		step.Wait != "",
		step.Release,
		step.Disconnect != "",
		step.Fault != "",
		step.Heal,
		step.Binlog != nil,
	}
	count := 0
	for _, given := range actions {
		if given {
			count++
		}
	}
	return count
}

// caseState follows the steps of a case, to catch those that wait for nothing.
type caseState struct {
	hasSent map[string]bool // by session
	hasHold map[string]bool // by node
}

func (c caseState) record(step Step, node string) {
	if step.Send != "" || len(step.Try) > 0 {
		c.hasSent[step.SessionName()] = true
	}
	if step.Hold != "" {
		c.hasHold[node] = true
	}
}

func (c caseState) checkOrder(step Step, node string) error {
	needsHold := step.Wait == WaitHeld || step.Release
	if needsHold && !c.hasHold[node] {
		return fmt.Errorf("no hold on %s comes before this step", node)
	}
	session := step.SessionName()
	if step.Wait.ForStatement() && !c.hasSent[session] {
		return fmt.Errorf("session %s has sent nothing to wait for", session)
	}
	return nil
}

// checkNames checks the sessions and the node that a step names.
func (s *Scenario) checkNames(step Step) error {
	if err := s.checkSession(step.SessionName()); err != nil {
		return err
	}
	statements := strings.Join(step.Statements(), " ")
	for _, match := range SessionReference.FindAllStringSubmatch(statements, -1) {
		if err := s.checkSession(strings.ToLower(match[1])); err != nil {
			return err
		}
	}

	hasStatement := len(step.Statements()) > 0 || step.Reset != ""
	holdsElsewhere := len(step.Try) > 0 && step.Hold != ""
	if hasStatement && step.Node != "" && !holdsElsewhere {
		return errors.New("a statement runs on its session's node: name that node under sessions")
	}
	return s.checkNode(s.Target(step))
}

// checkSession takes any name if the scenario declares no sessions.
func (s *Scenario) checkSession(name string) error {
	_, declared := s.Sessions[name]
	if declared || name == DefaultSession || len(s.Sessions) == 0 {
		return nil
	}
	return english.Unknown("session", name, slices.Sorted(maps.Keys(s.Sessions)))
}

func checkAnswers(step Step) error {
	answers := []Answer{step.Answer}
	for _, exception := range step.PerServer {
		if len(exception.Only) == 0 {
			return errors.New("an entry of per-server needs the key only")
		}
		answers = append(answers, exception.Answer)
	}

	getsReply := len(step.SQL) > 0 || step.Wait == WaitReply || step.Reset != ""
	readsBinlog := step.Binlog != nil
	for _, answer := range answers {
		expectsReply := len(answer.Want) > 0 || (answer.Rows != nil && step.Until == "")
		if expectsReply && !getsReply {
			return errors.New("want and rows go with sql, or with wait: reply; until takes rows")
		}
		expectsBinlog := answer.Binlog != nil
		if expectsBinlog != readsBinlog {
			return errors.New("a binlog step, and only that, has binlog in each entry of per-server")
		}
	}
	return nil
}

func (s *Scenario) checkStepFault(fault Fault, node string) error {
	if fault == NoFault {
		return errors.New("none is no fault: leave the step out")
	}

	spec := fault.Spec()
	needs := spec.Needs()
	needsPrimary := needs.Disk || needs.Links || needs.GTID
	target, _ := s.Layout().Member(node) // checkNames has found it
	switch {
	case needs.Bank:
		return fmt.Errorf("a script is its own coordinator, and has hold for crash points: it cannot use %s", spec.Name)
	case spec.Aim != "":
		return errors.New("a script picks its own moment: leave out @" + string(spec.Aim))
	case needs.Replica && s.Replicas == 0:
		return fmt.Errorf("the fault %s needs a replica", spec)
	case needsPrimary && target.Role != xa.Primary:
		return fmt.Errorf("the fault %s is for a primary, not for %s", spec, node)
	default:
		return nil
	}
}
