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
	"github.com/xachaos/xachaos/internal/topology"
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
	Chain    bool
}

type nodeView struct {
	Name     string
	Findings int
	// Follows names its upstream, in a chain.
	Follows string
}

func (p *publication) setup(limits limits) setup {
	facts, _ := head(p.setupFacts(), limits.rows)
	return setup{
		Command:  clip(commandOf(p.result), 4*limits.text),
		Facts:    facts,
		Topology: shardViews(p.home.shards(), p.result.Findings, limits),
		Files:    p.home.setupFiles(limits),
	}
}

// setupFacts leaves out each fact that is not known.
func (p *publication) setupFacts() []fact {
	var facts []fact
	add := func(name, value string) {
		if value != "" {
			facts = append(facts, fact{Name: name, Value: value})
		}
	}

	run := p.home.run
	if run != nil {
		add("Scenario", run.Manifest.Description)
	}
	for _, server := range serversOf(p.result) {
		add("Server", describeServer(server))
	}
	if run != nil {
		add("Replicas", describeServer(run.Manifest.ReplicaServer))
		add("Replication", describeReplication(p.home.scenario))
		add("Load", describeLoad(p.home.scenario))
		add("Seed", fmt.Sprint(run.Manifest.Seed))
		if !run.Manifest.Started.IsZero() {
			add("Started", run.Manifest.Started.UTC().Format("2006-01-02 15:04:05 UTC"))
		}
		add("Harness", run.Manifest.Tool)
	}
	add("Checks", strings.Join(p.result.Checks, ", "))
	if pruned := p.result.Stats.RoundsPruned; pruned > 0 {
		add("Pruned", "the evidence of "+count(pruned, "clean round"))
	}
	return facts
}

// setupFiles returns one server's settings, the tables and the scenario, without any password.
func (s *source) setupFiles(limits limits) []fact {
	nodes := s.nodes()
	if len(nodes) == 0 {
		return nil
	}

	var files []fact
	redactor := redact.New(redact.Identity{})
	add := func(title, text string) {
		if text != "" {
			files = append(files, fact{Name: title, Value: clip(redactor.Code(text), 20*limits.text)})
		}
	}
	add("Settings of "+nodes[0], s.settings(nodes[0]))
	add("Tables", tables(s.run.Manifest.Tables))
	add("Scenario", readText(s.run.File(rundir.ScenarioFile)))
	return files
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

func serversOf(r *results.Result) []results.Server {
	servers := []results.Server{r.Server}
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

func describeReplication(s *scenario.Scenario) string {
	if s == nil || s.Replicas == 0 {
		return ""
	}
	text := "asynchronous"
	if s.Semisync {
		text = "semisynchronous"
	}
	if s.Replication == "position" {
		text += ", by file position"
	} else {
		text += ", by GTID"
	}
	if s.IsChain() {
		text += ", in a chain"
	}
	if s.Appliers > 0 {
		text += ", " + count(s.Appliers, "applier thread")
	}
	return text
}

func describeLoad(s *scenario.Scenario) string {
	if s == nil || s.IsScript() || s.Explore {
		return ""
	}
	faults := cmp.Or(strings.Join(english.Names(s.Faults), ", "), "none")
	return fmt.Sprintf("%s moving money between %s on each shard; faults: %s",
		count(s.Clients, "client"), count(s.Accounts, "account"), faults)
}

// shards returns the topology that a run began with, or that an audit saw.
func (s *source) shards() []xa.Shard {
	if s.audit && s.auditRound() != nil {
		return s.auditRound().Shards
	}

	layout := topology.FirstRelease // for a run whose scenario is damaged
	if s.scenario != nil {
		layout = s.scenario.Layout()
	}

	// Only the nodes that have left a folder are shown: a run that never started has none.
	nodes := s.nodes()
	var shards []xa.Shard
	for index := range layout.Shards {
		shard := layout.Shard(index)
		shard.Replicas = slices.DeleteFunc(shard.Replicas, func(name string) bool { return !slices.Contains(nodes, name) })
		if slices.Contains(nodes, shard.Primary) || len(shard.Replicas) > 0 {
			shards = append(shards, shard)
		}
	}
	return shards
}

func shardViews(shards []xa.Shard, findings []xa.Finding, limits limits) []shardView {
	findingsOn := map[string]int{}
	for i := range findings {
		findingsOn[findings[i].Node]++
	}
	node := func(name string) nodeView { return nodeView{Name: name, Findings: findingsOn[name]} }

	var views []shardView
	shown, _ := head(shards, limits.rows)
	for _, shard := range shown {
		view := shardView{Primary: node(shard.Primary), Chain: shard.Chain}
		replicas, _ := head(shard.Members()[1:], limits.testimonies)
		for _, member := range replicas {
			replica := node(member.Name)
			if shard.Chain {
				replica.Follows = member.Upstream
			}
			view.Replicas = append(view.Replicas, replica)
		}
		views = append(views, view)
	}
	return views
}
