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
	"github.com/xachaos/xachaos/internal/rundir"
	"github.com/xachaos/xachaos/nemesis"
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
	if len(s.Server) > 0 {
		m.Server.Name = s.Server[0]
	}
	if r.server, err = ResolveServer(ctx, s.Server, r.Observer); err != nil {
		return config, err
	}
	replicaServer := r.server
	if s.Server, m.Server = []string{r.server.Name}, describe(r.server); s.ReplicaServer != "" {
		if replicaServer, err = cluster.Resolve(ctx, s.ReplicaServer, r.Observer.Note); err != nil {
			return config, err
		}
		m.ReplicaServer = describe(replicaServer)
	}
	if r.Command != nil {
		m.Command = append(slices.Clone(r.Command), "--server", r.server.Name, "--seed", fmt.Sprint(*s.Seed))
	}
	needs := s.Needs()
	if err := r.refuse(needs, replicaServer); err != nil {
		return config, err
	}
	if s.IsScript() {
		r.driver = newScriptDriver(r)
	} else {
		r.driver = newBankDriver(r)
	}
	r.driver.describe(m)
	r.tally = r.dir.NewTally()
	text, err := s.YAML()
	if err := errors.Join(err, rundir.WriteFile(r.dir.File(rundir.ScenarioFile), text), r.dir.SaveManifest()); err != nil {
		return config, err
	}

	config = cluster.Config{
		Server: r.server, ReplicaServer: replicaServer, Shards: s.Shards, Replicas: s.Replicas,
		FilePositions: s.Replication == "position", Semisync: s.Semisync, Appliers: s.Appliers, Settings: map[string]string{},
		DataDir: r.dir.File(rundir.DataDir), KeepData: r.KeepData, LogDir: r.dir.File(rundir.NodesDir),
		FaultyDisks: needs.Disk, FaultyLinks: needs.Links, ClientTimeout: patientClient, Clock: r.clock, Inspect: r.driver.inspect,
	}
	if s.BinlogFormat != "" {
		config.Settings["binlog_format"] = strings.ToUpper(s.BinlogFormat)
	}
	maps.Copy(config.Settings, s.Set)
	if needs.Impatience && !s.IsScript() {
		config.ClientTimeout = impatientClient
	}
	return config, nil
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
func (r *run) refuse(needs nemesis.Needs, replicaServer *cluster.Server) error {
	demands := cluster.Demands{CrashPoints: needs.Trace, FaultyDisks: needs.Disk, FaultyLinks: needs.Links}
	if err := cmp.Or(r.server.Refuse(demands), replicaServer.Refuse(demands)); err != nil {
		return err
	}
	for _, spec := range r.scenario.BankFaults() {
		killsReplicas := spec.Needs().Kills && (spec.Needs().OnReplica || (spec.Name == "crash-point" && spec.Mode == "" && r.scenario.Replicas > 0))
		if killsReplicas && !replicaServer.ReplicaSurvivesKill(r.scenario.Replication == "position") {
			return badinput.Errorf("%s kills replicas, and %s promises that they resume correctly only with replication: gtid", spec, replicaServer.Name)
		}
	}
	return nil
}
