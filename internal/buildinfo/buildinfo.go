// Package buildinfo says which xachaos this is.
package buildinfo

import (
	"cmp"
	"runtime/debug"
)

const (
	modulePath = "github.com/xachaos/xachaos"
	noVersion  = "(devel)"
)

// Version returns the module's version, or "(devel)" for a build from a checkout.
// In a program that imports xachaos, it is still that of xachaos, and not the program's.
func Version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return noVersion
	}
	module := &info.Main
	for _, dependency := range info.Deps {
		if dependency.Path == modulePath {
			module = cmp.Or(dependency.Replace, dependency)
		}
	}
	return cmp.Or(module.Version, noVersion)
}
