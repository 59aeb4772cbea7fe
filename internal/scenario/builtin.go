package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

//go:embed builtin
var files embed.FS

// Builtins returns the built-in scenarios: the general ones, then the bugs. They must not be changed.
var Builtins = sync.OnceValue(func() []*Scenario {
	var all []*Scenario
	for _, pattern := range []string{"builtin/*.yaml", "builtin/bugs/*.yaml"} {
		names, _ := fs.Glob(files, pattern) // the patterns are valid
		for _, name := range names {
			text, readErr := files.ReadFile(name)
			s, err := Parse(path.Base(name), text)
			if err := errors.Join(readErr, err); err != nil {
				panic(err) // the package's tests load every file
			}
			s.Source = s.Name
			all = append(all, s)
		}
	}
	return all
})

func builtinNames() []string {
	var names []string
	for _, s := range Builtins() {
		names = append(names, s.Name)
	}
	return names
}

// Builtin returns a copy of the built-in scenario with this name, in any letter case.
func Builtin(name string) (*Scenario, bool) {
	i := slices.Index(builtinNames(), strings.ToLower(name))
	if i < 0 {
		return nil, false
	}
	s := *Builtins()[i]
	return &s, true
}

// Members returns the runs that a suite stands for, or else the scenario itself.
func (s *Scenario) Members() ([]*Scenario, error) {
	if !s.IsSuite() {
		return []*Scenario{s}, nil
	}
	var members []*Scenario
	for _, run := range s.Runs {
		run.Source = fmt.Sprintf("%s (%s)", s.Source, run.Name)
		members = append(members, &run)
	}
	for _, pattern := range s.Include {
		before := len(members)
		for _, name := range builtinNames() {
			if match, _ := path.Match(strings.ToLower(pattern), name); match && name != s.Source {
				builtin, _ := Builtin(name)
				included, err := builtin.Members()
				if err != nil {
					return nil, err
				}
				members = append(members, included...)
			}
		}
		if len(members) == before {
			return nil, badinput.Errorf("%s: include: %w", s.Source, english.Unknown("scenario", pattern, builtinNames()))
		}
	}
	return members, nil
}

// LooksLike returns the known bugs of a product whose signature a finding has.
// A loss that the settings permit, or that is not the server's doing, looks like none.
func LooksLike(finding xa.Finding, product string) []xa.KnownBug {
	has := func(trait string) bool { return slices.Contains(finding.Traits, trait) }
	lacks := func(trait string) bool { return !has(trait) }
	fits := func(signature Signature) bool {
		return xa.Kind(signature.Kind) == finding.Kind && !slices.ContainsFunc(signature.With, lacks) && !slices.ContainsFunc(signature.Without, has)
	}
	var bugs []xa.KnownBug
	for _, s := range Builtins() {
		if s.Bug != nil && s.Bug.Product == product && finding.PermittedBy == "" && finding.Blame == xa.BlameServer &&
			slices.ContainsFunc(s.Bug.Signatures, fits) {
			bugs = append(bugs, xa.KnownBug{ID: s.Bug.ID, URL: s.Bug.URL})
		}
	}
	return bugs
}
