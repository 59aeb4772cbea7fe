// Package buildinfo says which xachaos this is.
package buildinfo

import "runtime/debug"

// Version returns the module's version, or "(devel)" for a build from a checkout.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
