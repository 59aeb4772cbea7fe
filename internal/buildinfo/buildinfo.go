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

// release is set by the linker, in the binaries that .goreleaser.yaml describes.
var release string

// Version returns the release's or the module's version, or "(devel)" for a build from a checkout.
// In a program that imports xachaos, it is still that of xachaos, and not the program's.
func Version() string {
	if release != "" {
		return release
	}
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
