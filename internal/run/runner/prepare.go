package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
)

// How long a client waits for an answer. The impatient one gives up during a long partition or pause.
const (
	patientClient   = 30 * time.Second
	impatientClient = 1500 * time.Millisecond
)

// prepare finds the servers, refuses what they cannot do, and writes down what the run will be.
func (r *run) prepare(ctx context.Context) (config cluster.Config, err error) {
	s, m := r.scenario, &r.dir.Manifest
	config = r.clusterConfig()
	if len(s.External) > 0 && len(s.Server) > 0 {
		return config, badinput.Errorf("%s names its own servers under external: leave out --server", s.Source)
	}
	if len(s.External) == 0 {
		if err := r.findServers(ctx, &config); err != nil {
			return config, err
		}
	}
	if r.Command != nil {
		m.Command = append(slices.Clone(r.Command), "--seed", fmt.Sprint(*s.Seed))
		if r.server != nil {
			m.Command = append(m.Command, "--server", r.server.Name)
		}
	}
	if s.IsScript() {
		r.driver = newScriptDriver(r)
	} else {
		bank := newBankDriver(r)
		if r.driver = bank; len(s.External) > 0 && s.Proxy == nil {
			config.Owns = bank.bank.Owns
		}
	}
	config.Inspect = r.driver.inspect
	r.driver.describe(m)
	r.tally = judge.NewTally(r.dir)
	text, err := s.YAML()
	return config, errors.Join(err, rundir.WriteFile(r.dir.File(rundir.ScenarioFile), text), r.dir.SaveManifest())
}

func (r *run) clusterConfig() cluster.Config {
	s, needs := r.scenario, r.scenario.Needs()
	config := cluster.Config{
		Shards: s.Shards, Replicas: s.Replicas,
		FilePositions: s.Replication == "position", Semisync: s.Semisync, Appliers: s.Appliers, Settings: map[string]string{},
		DataDir: r.dir.File(rundir.DataDir), KeepData: r.KeepData, LogDir: r.dir.File(rundir.NodesDir),
		FaultyDisks: needs.Disk, FaultyLinks: needs.Links || s.Proxy != nil, ClientTimeout: patientClient, Proxied: s.Proxy != nil, Clock: r.clock,
	}
	if s.BinlogFormat != "" {
		config.Settings["binlog_format"] = strings.ToUpper(s.BinlogFormat)
	}
	if s.Proxy != nil {
		config.Settings["innodb_lock_wait_timeout"] = "2" // its sessions are not ours to set
	}
	maps.Copy(config.Settings, s.Set)
	if needs.Impatience && !s.IsScript() {
		config.ClientTimeout = impatientClient
	}
	return config
}

func (r *run) findServers(ctx context.Context, config *cluster.Config) (err error) {
	s, m := r.scenario, &r.dir.Manifest
	if len(s.Server) > 0 {
		m.Server.Name = s.Server[0]
	}
	if r.server, err = ResolveServer(ctx, s.Server, r.Observer); err != nil {
		return err
	}
	config.Server, config.ReplicaServer = r.server, r.server
	if s.Server, m.Server = []string{r.server.Name}, describe(r.server); s.ReplicaServer != "" {
		if config.ReplicaServer, err = cluster.Resolve(ctx, s.ReplicaServer, r.Observer.Note); err != nil {
			return err
		}
		m.ReplicaServer = describe(config.ReplicaServer)
	}
	return r.refuse(config)
}

// ResolveServer returns the first of the servers that can be had, or any server if none is named.
func ResolveServer(ctx context.Context, preferred []string, observer Observer) (server *cluster.Server, err error) {
	if len(preferred) == 0 {
		return cluster.Resolve(ctx, "", observer.Note)
	}
	for i, spec := range preferred {
		if server, err = cluster.Resolve(ctx, spec, observer.Note); err == nil || badinput.Is(err) || ctx.Err() != nil {
			break
		}
		if i+1 < len(preferred) {
			observer.Note(fmt.Sprintf("%v; trying %s", err, preferred[i+1]))
		}
	}
	return server, err
}

func describe(server *cluster.Server) results.Server {
	return results.Server{Name: server.Name, Product: server.Product, Version: server.Version, Banner: server.Banner}
}

// refuse turns down, before any server starts, a fault that cannot be injected here or would cry wolf.
func (r *run) refuse(config *cluster.Config) error {
	demands := cluster.Demands{CrashPoints: r.scenario.Needs().Trace, FaultyDisks: config.FaultyDisks, FaultyLinks: config.FaultyLinks}
	if err := cmp.Or(config.Server.Refuse(demands), config.ReplicaServer.Refuse(demands)); err != nil {
		return err
	}
	for _, spec := range r.scenario.BankFaults() {
		killsReplicas := spec.Needs().Kills && (spec.Needs().OnReplica || (spec.Name == "crash-point" && spec.Mode == "" && config.Replicas > 0))
		if killsReplicas && !config.ReplicaServer.ReplicaSurvivesKill(config.FilePositions) {
			return badinput.Errorf("%s kills replicas, and %s promises that they resume correctly only with replication: gtid", spec, config.ReplicaServer.Name)
		}
	}
	return nil
}

// bringUp starts the cluster, or attaches to the user's.
func (r *run) bringUp(ctx context.Context, config cluster.Config) (*cluster.Cluster, error) {
	if len(r.scenario.External) > 0 {
		return r.attach(ctx, config)
	}
	r.Observer.Note(fmt.Sprintf("starting %s of %s (%s)", english.Count(config.Shards*(1+config.Replicas), "server"), r.server.Name, r.server.Version))
	return cluster.Start(ctx, config)
}
