package baseline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// class is what must be equal for two findings to count as the same bug. It is a
// change with no status, no server and no counts.
type class results.Change

func classOf(run *results.Result, f *xa.Finding) class {
	c := class{
		Kind:      f.Kind,
		Case:      f.Case,
		Replica:   slices.Contains(f.Traits, "replica"),
		Permitted: f.PermittedBy != "",
		Symptom:   symptom.Detail(f),
	}
	if f.Case != "" {
		c.Scenario = run.Scenario
	}
	if run.Scenario == "audit" && len(run.Cases) == 0 && run.Stats.Rounds == 0 && !f.XID.IsZero() {
		// A run makes new XIDs each time. In production, each XID is an incident of its own.
		c.Symptom = strings.TrimSpace(fmt.Sprintf("%s %s on %s", c.Symptom, f.XID, f.Node))
	}
	if f.Fault != nil {
		c.Fault = f.Fault.Name
	}
	if f.Blame != xa.BlameServer {
		c.Blame = f.Blame
	}
	return c
}

// count is how often one side of a comparison saw a class.
type count struct {
	findings int
	// rounds counts the rounds with such a finding, as one fault may cause several.
	rounds int
}

// sightings holds a count for each class, and for each scenario in which that class showed.
type sightings map[class]map[string]count

func sightingsIn(runs []*results.Result) sightings {
	all := sightings{}
	for _, run := range runs {
		all.addRun(run)
	}
	return all
}

func (s sightings) addRun(run *results.Result) {
	type classInRound struct {
		class class
		round int
	}
	counted := map[classInRound]bool{}

	for i := range run.Findings {
		finding := &run.Findings[i]
		class := classOf(run, finding)
		if s[class] == nil {
			s[class] = map[string]count{}
		}

		seen := s[class][run.Scenario]
		seen.findings++
		key := classInRound{class: class, round: finding.Round}
		if !counted[key] {
			counted[key] = true
			seen.rounds++
		}
		s[class][run.Scenario] = seen
	}
}

// includedFaults lists, for a fault, the simpler faults that are part of it. A power loss
// kills the server too, so a bug that is known after a kill is not new after a power loss.
var includedFaults = map[string][]string{
	faultname.PowerLoss:  {faultname.Kill},
	faultname.CrashPoint: {faultname.Kill, faultname.KillReplica},
}

// covers reports whether a class has been seen, after its own fault or after one that this includes.
func (s sightings) covers(c class) bool {
	if s[c] != nil {
		return true
	}
	if c.Case != "" {
		return false // a script always plays the same fault
	}
	for _, fault := range includedFaults[c.Fault] {
		simpler := c
		simpler.Fault = fault
		if s[simpler] != nil {
			return true
		}
	}
	return false
}

// total sums the counts of a class in some scenarios.
func (s sightings) total(c class, scenarios []string) count {
	var sum count
	for _, scenario := range scenarios {
		sum.findings += s[c][scenario].findings
		sum.rounds += s[c][scenario].rounds
	}
	return sum
}
