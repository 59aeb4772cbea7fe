package scenario

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/english"
)

// ValidateItem checks an entry of runs. It implements yamlfile.ItemValidator.
func (s *Scenario) ValidateItem() error {
	if s.Name == "" || s.IsSuite() {
		return errors.New("an entry of runs needs a name, and cannot be a suite itself")
	}
	return nil
}

// Members returns the runs that a suite stands for, or else the scenario itself. Its recipes are not among them.
func (s *Scenario) Members() ([]*Scenario, error) {
	if !s.IsSuite() {
		return []*Scenario{s}, nil
	}

	if s.sweepsCoordinator() {
		return s.sweepMembers()
	}

	var members []*Scenario
	for _, run := range s.Runs {
		run.Source = fmt.Sprintf("%s (%s)", s.Source, run.Name)
		members = append(members, &run)
	}
	for _, pattern := range s.Include {
		included, err := s.included("include", pattern)
		if err != nil {
			return nil, err
		}
		members = append(members, included...)
	}
	return members, nil
}

// RecipeScripts returns the scripts that a suite names under recipes.
func (s *Scenario) RecipeScripts() ([]*Scenario, error) {
	var scripts []*Scenario
	for _, pattern := range s.Recipes {
		included, err := s.included("recipes", pattern)
		if err != nil {
			return nil, err
		}
		for _, script := range included {
			if !script.IsScript() {
				return nil, badinput.Errorf("%s: recipes: %s is not a script: name it under include", s.Source, script.Name)
			}
		}
		scripts = append(scripts, included...)
	}
	return scripts, nil
}

// included returns the runs of the built-in scenarios that match a pattern. A built-in suite does not include itself.
func (s *Scenario) included(key, pattern string) ([]*Scenario, error) {
	var members []*Scenario
	for _, name := range builtinNames() {
		matches, _ := path.Match(strings.ToLower(pattern), name) // a malformed pattern matches nothing
		if !matches || name == s.Source {
			continue
		}
		builtin, _ := Builtin(name)
		runs, err := builtin.Members()
		if err != nil {
			return nil, err
		}
		members = append(members, runs...)
	}

	if len(members) == 0 {
		return nil, badinput.Errorf("%s: %s: %w", s.Source, key, english.Unknown("scenario", pattern, builtinNames()))
	}
	return members, nil
}
