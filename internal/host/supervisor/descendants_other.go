//go:build !linux

package supervisor

// Orphans cannot be adopted here. They end with the supervisor's process group, unless they have left it.
func adoptOrphans() error { return nil }

func killDescendants() {}
