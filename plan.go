package xachaos

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/yamlfile"
	"github.com/xachaos/xachaos/xa"
)

// plan is the scenarios of a run, read, overridden and checked. Making it starts nothing and writes nothing.
type plan struct {
	// manifest has no cells yet. A single run uses only its name and its command.
	manifest *suite.Manifest
	members  []suite.Member
}

func newPlan(options *Options) (*plan, error) {
	p := &plan{manifest: &suite.Manifest{Part: suite.Whole, Command: commandFor(options)}}
	if options.Part != "" {
		part, err := suite.ParsePart(options.Part)
		if err != nil {
			return nil, err
		}
		p.manifest.Part = part
	}

	var names []string
	for _, nameOrPath := range options.scenarios() {
		s, err := scenario.Load(nameOrPath)
		if err != nil {
			return nil, err
		}
		if err := p.add(s, options); err != nil {
			return nil, err
		}
		names = append(names, s.Name)
	}
	p.manifest.Name = strings.Join(names, "+")
	return p, nil
}

// add puts a scenario into the plan. The expectation and the budget are about the scenario as a whole,
// whereas the overrides go to each run of a suite.
func (p *plan) add(s *scenario.Scenario, options *Options) error {
	if options.Sweep {
		if err := s.SweepCoordinator(); err != nil {
			return err
		}
	}
	if options.Expect != nil {
		if err := setExpectation(s, options.Expect); err != nil {
			return err
		}
	}
	if s.IsSuite() || options.Expect != nil {
		kinds := slices.Concat(p.manifest.Expect, s.Expected())
		slices.Sort(kinds)
		p.manifest.Expect = slices.Compact(kinds)
	}

	if options.Budget > 0 {
		if err := s.Override("--budget", "budget", options.Budget.String()); err != nil {
			return err
		}
	}
	if options.Budget != NoLimit {
		p.manifest.Budget = max(p.manifest.Budget, time.Duration(s.Budget))
	}

	if err := p.addMembers(s, options.Overrides); err != nil {
		return err
	}
	return p.addRecipes(s, options.Overrides)
}

func (p *plan) addMembers(s *scenario.Scenario, overrides []Override) error {
	scenarios, err := s.Members()
	if err != nil {
		return err
	}
	for _, run := range scenarios {
		member := suite.Member{Scenario: run, Named: !s.IsSuite()}
		switch {
		case run.Explore && s.IsSuite():
			member.Misfit, err = completeBesideBank(run, overrides)
		case run.IsChain() && !s.IsChain():
			// A flag such as --replicas 1 is meant for the suite's other runs.
			member.Misfit, err = completeIfFit(run, overrides)
		default:
			err = complete(run, overrides)
		}
		if err != nil {
			return err
		}
		for _, share := range p.sharesOf(run) {
			member.Scenario = share
			p.members = append(p.members, member)
		}
	}
	return nil
}

// addRecipes puts a suite's recipes on the suite's own server, in place of the one that each has by default.
func (p *plan) addRecipes(s *scenario.Scenario, overrides []Override) error {
	scripts, err := s.RecipeScripts()
	if err != nil {
		return err
	}
	for _, script := range scripts {
		member := suite.Member{Scenario: script, Recipe: &suite.Recipe{From: s.Recipes, WrittenFor: script.Server}}
		script.Server = s.Server
		member.Misfit, err = completeBesideBank(script, overrides)
		if err != nil {
			return err
		}
		p.members = append(p.members, member)
	}
	return nil
}

// bankSizes are the keys that only make the bank larger or smaller.
var bankSizes = []string{"shards", "clients"}

// completeBesideBank completes a script or a search in a suite whose overrides may be meant for the bank.
// If they do not fit it, it stays as it is written, and misfit is set.
func completeBesideBank(s *scenario.Scenario, overrides []Override) (misfit bool, err error) {
	isBankSize := func(o Override) bool { return slices.Contains(bankSizes, yamlfile.Normalize(o.Key)) }
	return completeIfFit(s, slices.DeleteFunc(slices.Clone(overrides), isBankSize))
}

// completeIfFit completes a scenario with the overrides, or else as it is written, in which case misfit is set.
func completeIfFit(s *scenario.Scenario, overrides []Override) (misfit bool, err error) {
	if err := s.Complete(); err != nil {
		return false, err
	}
	overridden := *s
	for _, o := range overrides {
		if err := overridden.Override(cmp.Or(o.Source, "override"), o.Key, o.Value); err != nil {
			return false, err
		}
	}
	if overridden.Complete() != nil {
		return true, nil //nolint:nilerr // it was complete without the overrides
	}
	*s = overridden
	return false, nil
}

// sharesOf splits explore into a search for each part. Each has a seed of its own.
func (p *plan) sharesOf(s *scenario.Scenario) []*scenario.Scenario {
	if !s.Explore || p.manifest.Part.Of <= 1 {
		return []*scenario.Scenario{s}
	}
	var shares []*scenario.Scenario
	for i := range p.manifest.Part.Of {
		share := *s
		share.Row = fmt.Sprintf("%s %d", s.Name, i+1)
		if s.Seed != nil {
			share.Seed = new(*s.Seed + uint64(i))
		}
		shares = append(shares, &share)
	}
	return shares
}

func setExpectation(s *scenario.Scenario, kinds []xa.Kind) error {
	s.Expect = make([]scenario.Kind, len(kinds))
	for i, kind := range kinds {
		if err := s.Expect[i].UnmarshalText([]byte(kind)); err != nil {
			return badinput.Errorf("--expect: %w", err)
		}
	}
	return nil
}

func complete(s *scenario.Scenario, overrides []Override) error {
	for _, override := range overrides {
		source := cmp.Or(override.Source, "override")
		if err := s.Override(source, override.Key, override.Value); err != nil {
			return err
		}
	}
	return s.Complete()
}

// isSuite reports whether the plan needs a suite's directory. Otherwise it is one scenario on one server.
func (p *plan) isSuite(options *Options) bool {
	isOneScenario := len(p.members) == 1 && p.members[0].Named
	usesSuiteOptions := options.Part != "" || len(options.Skip) > 0 || (p.manifest.Budget > 0 && !p.members[0].Scenario.Explore)
	return !isOneScenario || len(options.servers()) > 1 || usesSuiteOptions
}
