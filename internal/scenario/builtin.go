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

// builtinFiles lists the general scenarios, then the bugs.
func builtinFiles() []string {
	general, _ := fs.Glob(files, "builtin/*.yaml") // the patterns are valid
	bugs, _ := fs.Glob(files, "builtin/bugs/*.yaml")
	return slices.Concat(general, bugs)
}

// Builtins returns the built-in scenarios: the general ones, then the bugs. They must not be changed.
var Builtins = sync.OnceValue(func() []*Scenario {
	var all []*Scenario
	for _, file := range builtinFiles() {
		all = append(all, readBuiltin(file))
	}
	return all
})

// readBuiltin panics on a file that is not valid. The package's tests load each one.
func readBuiltin(file string) *Scenario {
	text, err := files.ReadFile(file)
	if err != nil {
		panic(err)
	}
	s, err := Parse(path.Base(file), text)
	if err != nil {
		panic(err)
	}
	s.Source = s.Name
	return s
}

func builtinNames() []string {
	var names []string
	for _, s := range Builtins() {
		names = append(names, s.Name)
	}
	return names
}

// Builtin returns the built-in scenario with this name, in any letter case. It shares nothing with any other copy.
func Builtin(name string) (*Scenario, bool) {
	i := slices.Index(builtinNames(), strings.ToLower(name))
	if i < 0 {
		return nil, false
	}
	return readBuiltin(builtinFiles()[i]), true
}
