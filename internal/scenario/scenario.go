// Package scenario reads, checks and writes scenario files, and holds the built-in ones.
package scenario

import (
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/topology"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// Format is the version of the scenario file.
const Format = 1

// Scenario is a bank run, a script, or a suite of either. The tags drive the
// decoder, the encoder and the JSON Schema alike; package yamlfile explains them.
type Scenario struct {
	Format      int    `yaml:"format" doc:"Version of this file's format." min:"1" max:"1" above:"this xachaos reads up to format 1: use a newer release"`
	Name        string `yaml:"name,omitempty" doc:"Name in reports. Default: the file's name." inherit:"no"`
	Description string `yaml:"description,omitempty" doc:"What the scenario shows." inherit:"no"`
	Bug         *Bug   `yaml:"bug,omitempty" doc:"The public report that this scenario reproduces."`

	Server        List[string]        `yaml:"server,omitempty" doc:"Servers to use without --server, by preference: the first that can be had."`
	ReplicaServer string              `yaml:"replica-server,omitempty" doc:"Another server for the replicas."`
	Shards        int                 `yaml:"shards,omitempty" doc:"Primaries. Default: 2, or 1 in a script." min:"1" max:"16"`
	Replicas      int                 `yaml:"replicas" doc:"Replicas of each primary. Default: 1." min:"0" max:"4"`
	Topology      string              `yaml:"topology,omitempty" doc:"With replicas, all follow the primary. In a chain, each follows the one before it. Default: replicas." enum:"replicas,chain"`
	Replication   string              `yaml:"replication,omitempty" doc:"How replicas find their place. Default: gtid." enum:"gtid,position"`
	Semisync      bool                `yaml:"semisync,omitempty" doc:"Semisynchronous replication."`
	Appliers      int                 `yaml:"appliers,omitempty" doc:"Parallel applier threads. Default: the server's." min:"1" max:"64"`
	BinlogFormat  string              `yaml:"binlog-format,omitempty" doc:"Default: row." enum:"row,statement,mixed"`
	Set           Settings            `yaml:"set,omitempty" doc:"Server settings. With the prefix loose_, a server that lacks one ignores it."`
	NodeSet       map[string]Settings `yaml:"node-set,omitempty" doc:"Server settings for single nodes, by node. They override set."`

	Seed          *uint64    `yaml:"seed,omitempty" doc:"Fixes the transfers and the faults. Default: random."`
	Duration      Duration   `yaml:"duration,omitempty" doc:"No round starts after this time. Default: 30s, unless rounds or landings is set."`
	Rounds        int        `yaml:"rounds,omitempty" doc:"Stop after this many rounds. A script plays each case this often." min:"1" max:"1000000"`
	Landings      int        `yaml:"landings,omitempty" doc:"Stop once this many faults have landed." min:"1" max:"1000000"`
	Expect        List[Kind] `yaml:"expect,omitempty" doc:"Succeed only if each of these kinds is found." inherit:"no"`
	StopWhenFound bool       `yaml:"stop-when-found,omitempty" doc:"Stop as soon as the expectation is met."`

	Faults    List[Fault] `yaml:"faults,omitempty" doc:"Faults for the bank, each NAME[:MODE][@PHASE]; or none."`
	Overlap   bool        `yaml:"overlap,omitempty" doc:"Two faults at a time."`
	Aim       string      `yaml:"aim,omitempty" doc:"least-landed aims each fault at the XA phase that it has met least. Default: planned." enum:"planned,least-landed"`
	Clients   int         `yaml:"clients,omitempty" doc:"Concurrent clients. Default: 8." min:"1" max:"512"`
	Accounts  int         `yaml:"accounts,omitempty" doc:"Accounts on each shard. Default: 50." min:"2" max:"10000"`
	Tables    string      `yaml:"tables,omitempty" doc:"Keys of the bank's tables. Default: plain." enum:"plain,unique-key,no-primary-key,foreign-key"`
	Isolation string      `yaml:"isolation,omitempty" doc:"Default: the server's." enum:"read-committed,repeatable-read,serializable"`
	Detach    bool        `yaml:"detach,omitempty" doc:"Finish prepared branches from a new session."`
	Deadlocks bool        `yaml:"deadlocks,omitempty" doc:"Take locks in any order."`
	Local     int         `yaml:"local" doc:"Percent of single-shard transfers that use no XA. Default: 20." min:"0" max:"100"`

	External []RemoteShard `yaml:"external,omitempty" doc:"Your own running servers, one entry for each shard, in place of servers that xachaos starts."`
	Proxy    *Proxy        `yaml:"proxy,omitempty" doc:"Send the transfers through an XA proxy."`
	App      *App          `yaml:"app,omitempty" doc:"Run the transfers through your own program and its transaction manager."`

	Schema   List[string]            `yaml:"schema,omitempty" doc:"SQL that each primary runs, in an empty database, before each case."`
	Sessions map[string]string       `yaml:"sessions,omitempty" doc:"The node of each session. Without this key, all are on db1."`
	Grants   map[string]List[string] `yaml:"grants,omitempty" doc:"Sessions that log in as a user of their own name, each with its privileges, such as SELECT ON test.*."`
	Strict   bool                    `yaml:"strict,omitempty" doc:"A statement with no want must succeed, or it is nonconforming."`
	Steps    []Step                  `yaml:"steps,omitempty" doc:"A script."`
	Cases    []Case                  `yaml:"cases,omitempty" doc:"Several scripts, each judged alone."`
	Sweep    *Sweep                  `yaml:"sweep,omitempty" doc:"Generates a case for each statement, crash point and action. With an app or a proxy, a run for each fault and phase."`
	Explore  bool                    `yaml:"explore,omitempty" doc:"Make up scripts for the duration, and reduce each bug that they meet to a recipe."`

	Include List[string] `yaml:"include,omitempty" doc:"A suite of built-in scenarios, by name or pattern." inherit:"no"`
	Recipes List[string] `yaml:"recipes,omitempty" doc:"Built-in scripts, by name or pattern, to play on the suite's server as far as its budget allows." inherit:"no"`
	Runs    []Scenario   `yaml:"runs,omitempty" doc:"A suite: each entry is this scenario with some keys changed." extends:"parent" inherit:"no"`
	Row     string       `yaml:"row,omitempty" doc:"Row in the suite's grid. Default: the name."`
	Column  string       `yaml:"column,omitempty" doc:"Column in the suite's grid. Default: the server."`
	Budget  Duration     `yaml:"budget,omitempty" doc:"Time for the whole suite, shared among its runs of the bank and of explore." inherit:"no"`
	Weight  int          `yaml:"weight,omitempty" doc:"How many shares of the suite's budget a run gets. Default: 1." min:"1" max:"1000"`

	// Source is the file's path, or the built-in's name.
	Source string `yaml:"-"`
}

const (
	defaultDuration    = 30 * time.Second
	defaultExploration = 10 * time.Minute
)

func defaults() Scenario {
	return Scenario{Format: Format, Replicas: 1, Local: 20}
}

// IsScript reports whether the scenario plays cases and not the bank.
func (s *Scenario) IsScript() bool {
	sweepsServer := s.Sweep != nil && !s.sweepsCoordinator()
	return len(s.Steps) > 0 || len(s.Cases) > 0 || sweepsServer
}

// IsSuite reports whether the scenario stands for several runs.
func (s *Scenario) IsSuite() bool {
	return len(s.Runs) > 0 || len(s.Include) > 0 || len(s.Recipes) > 0 || s.sweepsCoordinator()
}

// TimeLimit returns the time after which no round of the bank starts, or 0 for none.
func (s *Scenario) TimeLimit() time.Duration {
	if s.Explore && s.Duration == 0 {
		return defaultExploration
	}
	if s.Duration == 0 && s.Rounds == 0 && s.Landings == 0 {
		return defaultDuration
	}
	return time.Duration(s.Duration)
}

// IsChain reports whether each replica follows the node before it, and not the primary.
func (s *Scenario) IsChain() bool { return s.Topology == "chain" }

// Layout returns the size and shape of the scenario's cluster. The number of shards is known after Complete.
func (s *Scenario) Layout() topology.Layout {
	return topology.Layout{Shards: s.Shards, Replicas: s.Replicas, Chain: s.IsChain()}
}

// Expected returns the kinds that the scenario expects, each once.
func (s *Scenario) Expected() []xa.Kind {
	var kinds []xa.Kind
	for _, kind := range s.Expect {
		if !slices.Contains(kinds, xa.Kind(kind)) {
			kinds = append(kinds, xa.Kind(kind))
		}
	}
	return kinds
}

// BankFaults returns the faults that a bank run injects, each once.
func (s *Scenario) BankFaults() []nemesis.Spec {
	var specs []nemesis.Spec
	for _, fault := range s.Faults {
		if fault == NoFault {
			continue
		}
		spec := fault.Spec()
		if !slices.Contains(specs, spec) {
			specs = append(specs, spec)
		}
	}
	return specs
}

// Needs sums up what all of the scenario's faults and holds ask of the cluster. Replica, OnReplica and Bank are left unset.
func (s *Scenario) Needs() nemesis.Needs {
	var all nemesis.Needs
	specs := s.BankFaults()
	for _, c := range s.Plays() {
		for _, step := range c.Steps {
			if step.Hold != "" {
				all.Trace = true
			}
			if step.Fault != "" {
				specs = append(specs, step.Fault.Spec())
			}
		}
	}

	for _, spec := range specs {
		needs := spec.Needs()
		all.GTID = all.GTID || needs.GTID
		all.Disk = all.Disk || needs.Disk
		all.Links = all.Links || needs.Links
		all.Trace = all.Trace || needs.Trace
		all.Kills = all.Kills || needs.Kills
		all.Signals = all.Signals || needs.Signals
		all.Impatience = all.Impatience || needs.Impatience
	}
	return all
}
