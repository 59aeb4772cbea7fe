package baseline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// comparison sets the runs of one server against those of its counterpart in the baseline.
type comparison struct {
	now, before *server
	// player is nil if no recipe may be played.
	player Player
}

// changes marks each current finding as new or known, and returns a change for each bug that either side has seen.
func (c *comparison) changes() []results.Change {
	current := c.now.sightings()
	for _, sighting := range current {
		sighting.Baseline = string(results.New)
	}

	var changes []results.Change
	for _, old := range bugsOf(c.before.sightings()) {
		var again []*distinct.Sighting
		for _, sighting := range current {
			if slices.ContainsFunc(old.Sightings, func(earlier *distinct.Sighting) bool { return same(sighting, earlier) }) {
				sighting.Baseline = string(results.Known)
				again = append(again, sighting)
			}
		}
		if len(again) > 0 {
			changes = append(changes, c.describe(results.Known, old.Sightings, again))
		} else {
			changes = append(changes, c.absent(old))
		}
	}

	isKnown := func(s *distinct.Sighting) bool { return s.Baseline == string(results.Known) }
	for _, bug := range bugsOf(slices.DeleteFunc(current, isKnown)) {
		changes = append(changes, c.fresh(bug))
	}
	return changes
}

// fresh judges a bug that the baseline lacks. Between two builds, its recipe says whether the old one has it too.
func (c *comparison) fresh(bug *distinct.Bug) results.Change {
	change := c.describe(results.New, nil, bug.Sightings)
	if c.player == nil || len(c.before.runs) == 0 || c.isSameBuild() || isIncident(bug.Lead()) {
		return change
	}

	trial := c.player.PlayNew(bug, c.before.build())
	change.Replay = trial.String()
	change.Regression = trial.Outcome == distinct.Spared
	if trial.Outcome == distinct.Affected {
		change.Status = results.Known
		for _, sighting := range bug.Sightings {
			sighting.Baseline = string(results.Known)
		}
	}
	return change
}

// absent judges a bug that only the baseline has. A random run that misses it proves nothing: only its recipe does.
func (c *comparison) absent(bug *distinct.Bug) results.Change {
	change := c.describe(results.Unproven, bug.Sightings, nil)
	lead := bug.Lead()
	if lead.Case != "" && lead.Replay == nil {
		change.Needed = c.playsToProveGone(bug)
		if change.Tried >= change.Needed {
			change.Status = results.Gone
		}
	}
	// A scenario that did not run again, as in another part of a suite, was not asked about.
	ranAgain := slices.ContainsFunc(c.now.runs, func(run *results.Result) bool {
		return slices.Contains(scenariosOf(bug.Sightings), run.Scenario)
	})
	if c.player == nil || !ranAgain || isIncident(lead) {
		return change
	}

	trial := c.player.PlayOld(bug, c.now.build())
	change.Replay = trial.String()
	switch trial.Outcome {
	case distinct.Affected:
		change.Status = results.Known
	case distinct.Spared:
		change.Status = results.Gone
	default:
	}
	return change
}

// playsToProveGone returns how many plays of a script must miss. One will do for a script that never missed on
// another build. On the same build, a miss is more likely a race than a fix.
func (c *comparison) playsToProveGone(bug *distinct.Bug) int {
	lead := bug.Lead()
	hits, plays := lead.Rate()
	if hits == plays && !c.isSameBuild() {
		return 1
	}
	return distinct.TriesNeeded(hits, plays)
}

func (c *comparison) isSameBuild() bool {
	now, before := c.now.build(), c.before.build()
	return now.Banner != "" && now == before
}

// describe makes a change from a bug's sightings on both sides, of which one may have none.
func (c *comparison) describe(status results.ChangeStatus, before, now []*distinct.Sighting) results.Change {
	all := slices.Concat(now, before)
	lead := all[0]
	change := results.Change{
		Status:    status,
		Server:    c.now.name,
		Kind:      lead.Kind,
		Case:      lead.Case,
		Replica:   slices.Contains(lead.Traits, "replica"),
		Permitted: lead.PermittedBy != "",
		Before:    len(before),
		Now:       len(now),
		Symptom:   symptom.Detail(lead.Finding),
		LooksLike: lead.Reports(),
	}
	if isIncident(lead) {
		change.Symptom = strings.TrimSpace(fmt.Sprintf("%s %s on %s", change.Symptom, lead.XID, lead.Node))
	}
	if lead.Case != "" {
		change.Scenario = lead.In.Scenario
	}
	if lead.Fault != nil {
		change.Fault = lead.Fault.Name
	}
	if lead.Blame != xa.BlameServer {
		change.Blame = lead.Blame
	}
	change.Tried = chances(c.now.runs, change, scenariosOf(all))
	return change
}

func scenariosOf(sightings []*distinct.Sighting) []string {
	var names []string
	for _, sighting := range sightings {
		if !slices.Contains(names, sighting.In.Scenario) {
			names = append(names, sighting.In.Scenario)
		}
	}
	return names
}

// isIncident reports whether a sighting is an audit's, and about a branch.
// A run makes new XIDs each time. In production, each XID is an incident of its own.
func isIncident(s *distinct.Sighting) bool {
	isAudit := s.In.Scenario == "audit" && len(s.In.Cases) == 0 && s.In.Stats.Rounds == 0
	return isAudit && !s.XID.IsZero()
}

func same(a, b *distinct.Sighting) bool {
	if isIncident(a) || isIncident(b) {
		return a.XID == b.XID && a.Node == b.Node && a.Kind == b.Kind && a.SameBug(b)
	}
	return a.SameBug(b)
}

// bugsOf is distinct.Group, but keeps the incidents of an audit apart.
func bugsOf(sightings []*distinct.Sighting) []*distinct.Bug {
	var ofRuns []*distinct.Sighting
	var incidents []*distinct.Bug
	for _, sighting := range sightings {
		if !isIncident(sighting) {
			ofRuns = append(ofRuns, sighting)
		} else {
			incidents = append(incidents, &distinct.Bug{Sightings: []*distinct.Sighting{sighting}})
		}
	}
	return append(distinct.Group(ofRuns), incidents...)
}
