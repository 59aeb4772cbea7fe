package judge

import (
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
)

// ingredientsOf returns the unusual things in one case of a run's script. It is empty for the bank, and if the scenario cannot be read.
func ingredientsOf(dir *rundir.Dir, caseName string) []string {
	if caseName == "" {
		return nil
	}
	s, err := scenario.Read(dir.File(rundir.ScenarioFile))
	if err != nil {
		return nil
	}
	one, found := s.OnlyCase(caseName)
	if !found {
		return nil
	}
	return symptom.Ingredients(one)
}
