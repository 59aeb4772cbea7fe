package rundir

import (
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// BugsDir holds a run directory for each distinct finding of explore.
const BugsDir = "bugs"

// RecipeFile is the scenario, in such a directory, that replays the finding.
const RecipeFile = "recipe.yaml"

// Exploration is what a run of explore has in place of rounds. The evidence of a play without a new finding is not kept.
type Exploration struct {
	Stats    results.Stats        `json:"stats"`
	Checks   []string             `json:"checks"`
	Faults   []results.FaultCount `json:"faults,omitempty"`
	Coverage results.Exploration  `json:"coverage"`
	Bugs     []Bug                `json:"bugs,omitempty"`
}

// Bug points at a distinct finding.
type Bug struct {
	// Name is that of its directory under BugsDir.
	Name string `json:"name"`
	// Round, Kind and Node pick the finding out of that run.
	Round  int       `json:"round"`
	Kind   xa.Kind   `json:"kind"`
	Node   string    `json:"node"`
	Replay xa.Replay `json:"replay"`
}
