package scenario

import (
	"embed"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"
)

//go:embed builtin
var files embed.FS

// Builtins returns the built-in scenarios: the general ones, then the bugs. They must not be changed.
var Builtins = sync.OnceValue(func() []*Scenario {
	var all []*Scenario
	for _, pattern := range []string{"builtin/*.yaml", "builtin/bugs/*.yaml"} {
		names, _ := fs.Glob(files, pattern) // the patterns are valid
		for _, name := range names {
			s, err := readBuiltin(name)
			if err != nil {
				panic(err) // the package's tests load every file
			}
			all = append(all, s)
		}
	}
	return all
})

func readBuiltin(file string) (*Scenario, error) {
	text, err := files.ReadFile(file)
	if err != nil {
		return nil, err
	}
	s, err := Parse(path.Base(file), text)
	if err != nil {
		return nil, err
	}
	s.Source = s.Name
	return s, nil
}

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
