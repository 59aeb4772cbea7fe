package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/yamlfile"
)

// The defaults that Complete fills in.
const (
	defaultScriptShards = 1
	defaultBankShards   = 2
	defaultClients      = 8
	defaultAccounts     = 50
	defaultTables       = "plain"
)

// Complete fills in the defaults that depend on other keys, and checks the keys
// against each other. Call it once all flags are applied, on a scenario that is no suite.
func (s *Scenario) Complete() error {
	if s.IsScript() || s.Explore {
		s.Shards = cmp.Or(s.Shards, defaultScriptShards)
	} else {
		s.fillBankDefaults()
	}

	if err := s.checkKeys(); err != nil {
		return s.errorAt(Position{}, err)
	}
	return s.checkCases()
}

func (s *Scenario) errorAt(at Position, err error) error {
	return badinput.Mark(yamlfile.ErrorAt(s.Source, at, err))
}

func (s *Scenario) fillBankDefaults() {
	if len(s.External) > 0 {
		// Faults go only to the replicas that every shard has.
		s.Replicas = len(s.External[0].Replicas)
		for _, shard := range s.External {
			s.Replicas = min(s.Replicas, len(shard.Replicas))
		}
	}
	s.Shards = cmp.Or(s.Shards, len(s.External), defaultBankShards)
	s.Clients = cmp.Or(s.Clients, defaultClients)
	s.Accounts = cmp.Or(s.Accounts, defaultAccounts)
	s.Tables = cmp.Or(s.Tables, defaultTables)
}

// checkKeys checks everything but the cases.
func (s *Scenario) checkKeys() error {
	if err := s.checkWorkload(); err != nil {
		return err
	}
	if err := s.checkCluster(); err != nil {
		return err
	}
	if err := s.checkExternal(); err != nil {
		return err
	}
	if err := s.checkChain(); err != nil {
		return err
	}
	if err := s.checkApp(); err != nil {
		return err
	}
	if err := s.checkProxy(); err != nil {
		return err
	}
	return s.checkCoordinatorFaults()
}

func (s *Scenario) checkWorkload() error {
	if s.Explore {
		return s.checkExplore()
	}
	if !s.IsScript() {
		return s.checkBank()
	}
	if len(s.BankFaults()) > 0 {
		return errors.New("faults is for the bank: a script names its faults in its steps")
	}
	return s.checkGrants()
}

func (s *Scenario) checkExplore() error {
	switch {
	case s.IsScript() || len(s.Schema) > 0 || len(s.Grants) > 0:
		return errors.New("explore makes up its own scripts: leave out steps, cases, sweep, schema and grants")
	case len(s.External) > 0 || s.Proxy != nil:
		return errors.New("explore crashes and rebuilds its servers, so it cannot use external ones or a proxy")
	case s.Shards > 1:
		return errors.New("explore plays on one shard: leave out shards")
	case s.Landings > 0 || s.Clients > 0:
		return errors.New("landings and clients are for the bank: give explore a budget, or rounds")
	default:
		return s.checkFaultsAndIsolation()
	}
}

// userName is what every server takes as the name of a user, and what needs no escape in SQL.
var userName = regexp.MustCompile(`^[a-z0-9_-]{1,16}$`)

// reservedUsers are the accounts that xachaos or the server needs.
var reservedUsers = []string{"xachaos", "root", "public"}

func (s *Scenario) checkGrants() error {
	for _, session := range slices.Sorted(maps.Keys(s.Grants)) {
		if err := s.checkSession(session); err != nil {
			return fmt.Errorf("grants: %w", err)
		}
		if !userName.MatchString(session) || slices.Contains(reservedUsers, session) {
			return fmt.Errorf("grants: %q cannot name a user: take up to 16 letters and digits, and none of %s", session, strings.Join(reservedUsers, ", "))
		}
	}
	return nil
}

func (s *Scenario) checkBank() error {
	switch {
	case len(s.Grants) > 0:
		return errors.New("grants is for a script, and there are no steps")
	case len(s.Schema) > 0 || len(s.Sessions) > 0:
		return errors.New("schema and sessions are for a script, and there are no steps")
	case s.Landings > 0 && len(s.BankFaults()) == 0:
		return errors.New("landings needs faults")
	default:
		return s.checkFaultsAndIsolation()
	}
}

func (s *Scenario) checkFaultsAndIsolation() error {
	switch {
	case len(s.Faults) > 1 && slices.Contains(s.Faults, NoFault):
		return errors.New("faults: none cannot go with other faults")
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
	if len(s.NodeSet) > 0 && len(s.External) > 0 {
		return errors.New("node-set is for servers that xachaos starts, and not for external ones")
	}
	for _, node := range slices.Sorted(maps.Keys(s.NodeSet)) {
		if err := s.checkNode(node); err != nil {
			return fmt.Errorf("node-set: %w", err)
		}
	}
	for _, session := range slices.Sorted(maps.Keys(s.Sessions)) {
		if err := s.checkNode(s.Sessions[session]); err != nil {
			return fmt.Errorf("session %s: %w", session, err)
		}
	}
	return nil
}

func (s *Scenario) checkNode(name string) error {
	nodes := s.Layout().Names()
	if !slices.Contains(nodes, strings.ToLower(name)) {
		return english.Unknown("node", name, nodes)
	}
	return nil
}
