package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/english"
)

// DefaultSession runs the steps that name none.
const DefaultSession = "a"

// SessionReference finds ${name} in a statement.
var SessionReference = regexp.MustCompile(`\$\{([\w-]+)\}`)

// Complete fills in the defaults that depend on other keys, and checks the keys
// against each other. Call it once all flags are applied, on a scenario that is no suite.
func (s *Scenario) Complete() error {
	d := &decoder{source: s.Source}
	check := s.checkBank
	if s.IsScript() {
		s.Shards, check = cmp.Or(s.Shards, 1), func() error { return nil }
		if len(s.BankFaults()) > 0 {
			return badinput.Mark(d.errorAt(Position{}, errors.New("faults is for the bank: a script names its faults in its steps")))
		}
	} else {
		for i, shard := range s.External {
			// Faults go to the replicas that every shard has.
			if i == 0 || len(shard.Replicas) < s.Replicas {
				s.Replicas = len(shard.Replicas)
			}
		}
		s.Shards, s.Clients, s.Accounts, s.Tables = cmp.Or(s.Shards, len(s.External), 2), cmp.Or(s.Clients, 8), cmp.Or(s.Accounts, 50), cmp.Or(s.Tables, "plain")
	}
	if err := cmp.Or(check(), s.checkCluster(), s.checkExternal(), s.checkProxy()); err != nil {
		return badinput.Mark(d.errorAt(Position{}, err))
	}
	var names []string
	for _, c := range s.Plays() {
		if c.Name == "" || slices.Contains(names, c.Name) || len(c.Steps) == 0 {
			return badinput.Mark(d.errorAt(c.Position, errors.New("a case needs steps, and a name of its own")))
		}
		names = append(names, c.Name)
		state := scriptState{Scenario: s, sent: map[string]bool{}, armed: map[string]bool{}}
		for _, step := range c.Steps {
			if err := state.check(step); err != nil {
				return badinput.Mark(d.errorAt(step.Position, err))
			}
		}
	}
	return nil
}

func (s *Scenario) checkBank() error {
	switch {
	case len(s.Schema)+len(s.Sessions) > 0:
		return errors.New("schema and sessions are for a script, and there are no steps")
	case len(s.Faults) > 1 && slices.Contains(s.Faults, NoFault):
		return errors.New("faults: none cannot go with other faults")
	case s.Landings > 0 && len(s.BankFaults()) == 0:
		return errors.New("landings needs faults")
	case s.BinlogFormat == "statement" && s.Isolation == "read-committed":
		return errors.New("InnoDB cannot log statements under read-committed: change binlog-format or isolation")
	}
	for _, spec := range s.BankFaults() {
		if spec.Needs().Replica && s.Replicas == 0 {
			return fmt.Errorf("the fault %s needs a replica: raise --replicas", spec)
		}
	}
	return nil
}

func (s *Scenario) checkCluster() error {
	switch {
	case s.Needs().GTID && s.Replication == "position":
		return errors.New("the fault failover needs replication: gtid")
	case s.Semisync && s.Replicas == 0:
		return errors.New("semisync needs a replica: raise --replicas")
	}
	for _, session := range slices.Sorted(maps.Keys(s.Sessions)) {
		if err := s.checkNode(s.Sessions[session]); err != nil {
			return fmt.Errorf("session %s: %w", session, err)
		}
	}
	return nil
}

func (s *Scenario) checkNode(name string) error {
	var nodes []string
	for shard := range s.Shards {
		nodes = append(nodes, cluster.NodeNames(shard, s.Replicas)...)
	}
	if !slices.Contains(nodes, strings.ToLower(name)) {
		return english.Unknown("node", name, nodes)
	}
	return nil
}

// SessionName returns the session that a step is about.
func (s Step) SessionName() string {
	return strings.ToLower(cmp.Or(s.Disconnect, s.Session, DefaultSession))
}

// NodeOf returns the node that a session is on.
func (s *Scenario) NodeOf(session string) string {
	return strings.ToLower(cmp.Or(s.Sessions[session], "db1"))
}

// Target returns the node that a step acts on.
func (s *Scenario) Target(step Step) string {
	if step.Node != "" {
		return strings.ToLower(step.Node)
	}
	node := s.NodeOf(step.SessionName())
	if step.Fault != "" && step.Fault.Spec().Needs().OnReplica && !strings.Contains(node, "replica") {
		node += "-replica"
	}
	return node
}

// scriptState follows a case's steps, to catch those that wait for nothing.
type scriptState struct {
	*Scenario
	sent  map[string]bool // by session
	armed map[string]bool // by node
}

func (s scriptState) check(step Step) error {
	actions := 0
	for _, given := range []bool{
		len(step.SQL) > 0, step.Send != "" || step.Hold != "", step.Wait != "", step.Release,
		step.Disconnect != "", step.Fault != "", step.Heal, step.Binlog != nil,
	} {
		if given {
			actions++
		}
	}
	if actions != 1 {
		return errors.New("a step needs exactly one of sql, send, hold, wait, release, disconnect, fault, heal and binlog (send may have a hold)")
	}
	if err := cmp.Or(s.checkNames(step), checkAnswers(step)); err != nil {
		return err
	}
	session, node := step.SessionName(), s.Target(step)
	switch {
	case step.Fault != "":
		return s.checkFault(step.Fault, node)
	case (step.Wait == "held" || step.Release) && !s.armed[node]:
		return fmt.Errorf("no hold on %s comes before this step", node)
	case slices.Contains([]string{"reply", "briefly", "blocked"}, step.Wait) && !s.sent[session]:
		return fmt.Errorf("session %s has sent nothing to wait for", session)
	}
	s.sent[session], s.armed[node] = s.sent[session] || step.Send != "", s.armed[node] || step.Hold != ""
	return nil
}

func (s scriptState) checkNames(step Step) error {
	sessions := []string{step.SessionName()}
	for _, match := range SessionReference.FindAllStringSubmatch(strings.Join(step.SQL, " ")+step.Send, -1) {
		sessions = append(sessions, strings.ToLower(match[1]))
	}
	for _, session := range sessions {
		if _, declared := s.Sessions[session]; len(s.Sessions) > 0 && !declared && session != DefaultSession {
			return english.Unknown("session", session, slices.Sorted(maps.Keys(s.Sessions)))
		}
	}
	if step.Node != "" && (len(step.SQL) > 0 || step.Send != "") {
		return errors.New("a statement runs on its session's node: name that node under sessions")
	}
	return s.checkNode(s.Target(step))
}

func checkAnswers(step Step) error {
	answers := []Answer{step.Answer}
	for _, exception := range step.PerServer {
		if answers = append(answers, exception.Answer); len(exception.Only) == 0 {
			return errors.New("an entry of per-server needs the key only")
		}
	}
	for _, answer := range answers {
		if (len(answer.Want) > 0 || answer.Rows != nil) && len(step.SQL) == 0 && step.Wait != "reply" {
			return errors.New("want and rows go with sql, or with wait: reply")
		}
		if (answer.Binlog != nil) != (step.Binlog != nil) {
			return errors.New("a binlog step, and only that, has binlog in each entry of per-server")
		}
	}
	return nil
}

func (s scriptState) checkFault(fault Fault, node string) error {
	if fault == NoFault {
		return errors.New("none is no fault: leave the step out")
	}
	spec := fault.Spec()
	switch needs := spec.Needs(); {
	case needs.Bank:
		return fmt.Errorf("a script is its own coordinator, and has hold for crash points: it cannot use %s", spec.Name)
	case spec.Aim != "":
		return errors.New("a script picks its own moment: leave out @" + string(spec.Aim))
	case needs.Replica && s.Replicas == 0:
		return fmt.Errorf("the fault %s needs a replica", spec)
	case (needs.Disk || needs.Links || needs.GTID) && strings.Contains(node, "replica"):
		return fmt.Errorf("the fault %s is for a primary, not for %s", spec, node)
	default:
		return nil
	}
}
