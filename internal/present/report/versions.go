package report

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/results"
)

// version names the servers that have the bug and those that do not. A replay of its recipe says more than a run without it.
func (t *ticket) version() {
	t.heading("Version")
	items := []string{"Not known from the evidence: add the output of `SELECT VERSION()`."}
	if t.run.Server.Version != "" {
		items[0] = "Affected: " + t.serverName(t.run.Server)
	}
	if banner := t.run.Server.Banner; banner != "" {
		items = append(items, "Build: "+code(t.quote(banner)))
	}
	if run := t.source.run; run != nil && run.Manifest.ReplicaServer.Banner != "" {
		items = append(items, "Replicas: "+code(t.quote(run.Manifest.ReplicaServer.Banner)))
	}

	listed := []results.Server{t.run.Server}
	list := func(server results.Server, item string) {
		if !slices.Contains(listed, server) && len(listed) <= ticketItems {
			listed = append(listed, server)
			items = append(items, item)
		}
	}
	for _, s := range t.bug.Sightings {
		list(s.In.Server, "Also affected: "+t.serverName(s.In.Server))
	}
	for _, trial := range t.trials {
		list(trial.Server, t.trialItem(trial))
	}
	for i := range t.all.Runs {
		other := &t.all.Runs[i]
		switch server := t.serverName(other.Server); {
		case other.Scenario != t.run.Scenario:
		case slices.Contains(other.Kinds(), t.finding.Kind):
			list(other.Server, "The same scenario gave "+code(string(t.finding.Kind))+" on "+server+" too")
		case len(other.Gaps) == 0:
			list(other.Server, "Not seen on "+server+", in the same scenario with "+count(other.Stats.FaultsLanded, "fault"))
		}
	}
	t.list(items)
}

func (t *ticket) trialItem(trial distinct.Trial) string {
	server := t.serverName(trial.Server)
	switch trial.Outcome {
	case distinct.Affected:
		return "Also affected: " + server
	case distinct.Spared:
		return fmt.Sprintf("Not affected: %s, where the recipe missed %s", server, count(trial.Tries, "time"))
	default:
		return "Not settled on " + server + ": " + code(t.quote(trial.Reason))
	}
}

// trialsOf returns the replays of a bug's recipe, which are stored with the run that the recipe came from.
func (p *publication) trialsOf(bug *distinct.Bug) []distinct.Trial {
	stored := map[string][]repro.Replay{} // by run
	var trials []distinct.Trial
	for _, s := range bug.Sightings {
		if _, loaded := stored[s.Run]; !loaded {
			stored[s.Run], _ = repro.LoadReplays(p.pathOf(s.Finding)) // a report does without what it cannot read
		}
		for _, replay := range stored[s.Run] {
			if replay.IsOf(s.Finding) {
				trials = append(trials, replay.Trial)
			}
		}
	}
	return trials
}
