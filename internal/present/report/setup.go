package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// setup is what was tested, and how to do it again.
type setup struct {
	Command  string
	Facts    []fact
	Topology []shardView
	Files    []fact // by title
}

type shardView struct {
	Primary  nodeView
	Replicas []nodeView
}

type nodeView struct {
	Name     string
	Findings int
}

func (p *publication) setup(room room) setup {
	r, source, secrets := p.result, p.home, redact.New(redact.Identity{})
	view := setup{Command: clip(commandOf(r), 4*room.text)}
	add := func(name, value string) {
		if value != "" && len(view.Facts) < room.rows {
			view.Facts = append(view.Facts, fact{name, value})
		}
	}
	if source.run != nil {
		add("Scenario", source.run.Manifest.Description)
	}
	for _, server := range serversOf(r) {
		add("Server", describeServer(server))
	}
	if source.run != nil {
		m := &source.run.Manifest
		add("Replicas", describeServer(m.ReplicaServer))
		add("Replication", replication(source.scenario))
		add("Load", load(source.scenario))
		add("Seed", fmt.Sprint(m.Seed))
		if !m.Started.IsZero() {
			add("Started", m.Started.UTC().Format("2006-01-02 15:04:05 UTC"))
		}
		add("Harness", m.Tool)
	}
	add("Checks", strings.Join(r.Checks, ", "))
	if r.Stats.RoundsPruned > 0 {
		add("Pruned", "the evidence of "+count(r.Stats.RoundsPruned, "clean round"))
	}
	view.Topology = topology(source.shards(), r.Findings, room)
	file := func(title, text string) {
		if text != "" {
			view.Files = append(view.Files, fact{title, clip(secrets.Code(text), 20*room.text)})
		}
	}
	if nodes := source.nodes(); len(nodes) > 0 {
		file("Settings of "+nodes[0], source.settings(nodes[0]))
		file("Tables", tables(source.run.Manifest.Tables))
		file("Scenario", readText(source.run.File(rundir.ScenarioFile)))
	}
	return view
}

// commandOf returns the command that repeats a run, without any password.
func commandOf(r *results.Result) string {
	return redact.New(redact.Identity{}).Code(shell.Join(r.Command...))
}

func tables(statements []string) string {
	if len(statements) == 0 {
		return ""
	}
	return strings.Join(statements, ";\n") + ";"
}

func serversOf(r *results.Result) (servers []results.Server) {
	servers = append(servers, r.Server)
	for i := range r.Runs {
		if !slices.Contains(servers, r.Runs[i].Server) {
			servers = append(servers, r.Runs[i].Server)
		}
	}
	return servers
}

func describeServer(server results.Server) string {
	if server.Banner == "" {
		return serverTitle(server)
	}
	return serverTitle(server) + ": " + server.Banner
}

func replication(s *scenario.Scenario) string {
	if s == nil || s.Replicas == 0 {
		return ""
	}
	parts := []string{"asynchronous", "by GTID"}
	if s.Semisync {
		parts[0] = "semisynchronous"
	}
	if s.Replication == "position" {
		parts[1] = "by file position"
	}
	if s.Appliers > 0 {
		parts = append(parts, count(s.Appliers, "applier thread"))
	}
	return strings.Join(parts, ", ")
}

func load(s *scenario.Scenario) string {
	if s == nil || s.IsScript() {
		return ""
	}
	return fmt.Sprintf("%s moving money between %s on each shard; faults: %s",
		count(s.Clients, "client"), count(s.Accounts, "account"), cmp.Or(strings.Join(english.Names(s.Faults), ", "), "none"))
}

// shards returns the topology that a run began with, or that an audit saw.
func (s *source) shards() (shards []xa.Shard) {
	if s.audit && s.auditRound() != nil {
		return s.auditRound().Shards
	}
	for _, node := range s.nodes() {
		primary, _, isReplica := strings.Cut(node, "-replica")
		if i := slices.IndexFunc(shards, func(shard xa.Shard) bool { return shard.Primary == primary }); isReplica && i >= 0 {
			shards[i].Replicas = append(shards[i].Replicas, node)
		} else {
			shards = append(shards, xa.Shard{Name: node, Primary: node})
		}
	}
	slices.SortStableFunc(shards, func(a, b xa.Shard) int { return len(a.Name) - len(b.Name) }) // db10 after db9
	return shards
}

func topology(shards []xa.Shard, findings []xa.Finding, room room) (views []shardView) {
	found := map[string]int{}
	for i := range findings {
		found[findings[i].Node]++
	}
	shards, _ = head(shards, room.rows)
	for _, shard := range shards {
		view := shardView{Primary: nodeView{shard.Primary, found[shard.Primary]}}
		replicas, _ := head(shard.Replicas, room.testimonies)
		for _, replica := range replicas {
			view.Replicas = append(view.Replicas, nodeView{replica, found[replica]})
		}
		views = append(views, view)
	}
	return views
}
