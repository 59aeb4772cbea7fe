package runner

import (
	"context"
	"fmt"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/results"
)

// findServers gets the server programs for the primaries and the replicas, and names them in config and the manifest.
func (r *run) findServers(ctx context.Context, config *cluster.Config) error {
	s := r.scenario
	manifest := &r.dir.Manifest
	if len(s.Server) > 0 {
		// If no server can be had, the result still says which was wanted.
		manifest.Server.Name = s.Server[0]
	}

	server, err := ResolveServer(ctx, s.Server, r.Observer)
	if err != nil {
		return err
	}
	r.server = server
	s.Server = []string{server.Name}
	manifest.Server = describeServer(server)
	config.Server = server
	config.ReplicaServer = server
	if s.ReplicaServer == "" {
		return nil
	}

	config.ReplicaServer, err = cluster.Resolve(ctx, s.ReplicaServer, r.Observer.Note)
	if err != nil {
		return err
	}
	manifest.ReplicaServer = describeServer(config.ReplicaServer)
	return nil
}

// ResolveServer returns the first of the servers that can be had, or any server if none is named.
func ResolveServer(ctx context.Context, preferred []string, observer Observer) (*cluster.Server, error) {
	if len(preferred) == 0 {
		return cluster.Resolve(ctx, "", observer.Note)
	}
	last := len(preferred) - 1
	for i, spec := range preferred[:last] {
		server, err := cluster.Resolve(ctx, spec, observer.Note)
		if err == nil || badinput.Is(err) || ctx.Err() != nil {
			return server, err
		}
		observer.Note(fmt.Sprintf("%v; trying %s", err, preferred[i+1]))
	}
	return cluster.Resolve(ctx, preferred[last], observer.Note)
}

func describeServer(server *cluster.Server) results.Server {
	return results.Server{Name: server.Name, Product: server.Product, Version: server.Version, Banner: server.Banner}
}

// refuseUnfitFaults turns down, before any server starts, a fault that cannot be injected here or would raise a false alarm.
func (r *run) refuseUnfitFaults(config cluster.Config) error {
	demands := cluster.Demands{
		CrashPoints: r.needs.Trace,
		FaultyDisks: config.FaultyDisks,
		FaultyLinks: config.FaultyLinks,
	}
	if err := config.Server.Refuse(demands); err != nil {
		return err
	}
	if err := config.ReplicaServer.Refuse(demands); err != nil {
		return err
	}

	for _, spec := range r.scenario.BankFaults() {
		if mayKillReplica(spec, config.Replicas) && !config.ReplicaServer.ReplicaSurvivesKill(config.FilePositions) {
			return badinput.Errorf("%s kills replicas, and %s promises that they resume correctly only with replication: gtid",
				spec, config.ReplicaServer.Name)
		}
	}
	return nil
}

func mayKillReplica(spec nemesis.Spec, replicas int) bool {
	needs := spec.Needs()
	// For a crash point that names no place, the plan picks one, which may be in a replica's applier.
	anyPlace := spec.Name == faultname.CrashPoint && spec.Mode == ""
	return needs.Kills && (needs.OnReplica || (anyPlace && replicas > 0))
}
