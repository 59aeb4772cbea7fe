package runner

import (
	"context"
	"errors"
	"fmt"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
)

// attach reaches the user's own servers.
func (r *run) attach(ctx context.Context, config cluster.Config) (*cluster.Cluster, error) {
	if faults := r.scenario.BankFaults(); len(faults) > 0 && !r.AllowHarm {
		return nil, badinput.Errorf("the fault %s can lose data and break replication on these external servers: "+
			"pass --allow-harm if they are yours to break, or --faults none", faults[0])
	}
	remotes, err := r.remotes()
	if err != nil {
		return nil, err
	}

	c, err := cluster.Attach(ctx, config, remotes)
	if err != nil {
		return nil, err
	}
	r.dir.Manifest.Server = describeServer(c.Shards()[0].Primary().Server())
	return c, nil
}

// remotes returns the external servers, shard by shard. Without AllowHarm, they have no commands to kill, stop or start them.
func (r *run) remotes() ([][]cluster.Remote, error) {
	s := r.scenario
	shards := make([][]cluster.Remote, len(s.External))
	for i, shard := range s.External {
		for _, member := range shard.Members() {
			login, err := s.Connect(member.Login)
			if err != nil {
				return nil, fmt.Errorf("%s: external, shard %d: %w", s.Source, i+1, err)
			}
			remote := cluster.Remote{Config: login}
			if r.AllowHarm {
				remote.Kill = member.Kill
				remote.Stop = member.Stop
				remote.Start = member.Start
			}
			shards[i] = append(shards[i], remote)
		}
	}
	return shards, nil
}

// brokenExternalShard returns a shard that needs a rebuild and is not ours to rebuild, or nil.
func (r *run) brokenExternalShard() *cluster.Shard {
	if !r.cluster.External() {
		return nil
	}
	for _, shard := range r.cluster.Shards() {
		if r.broken[shard] {
			return shard
		}
	}
	return nil
}

// stopAt ends a run at a broken external shard. That is a failure unless a finding or a gap already explains it.
func (r *run) stopAt(shard *cluster.Shard) error {
	r.Observer.Note("stopping, and leaving " + shard.Name() + " as it is: `xachaos audit` says how to repair it")
	if r.cleanSoFar() {
		return errors.New(shard.Name() + " was left unfit for another round")
	}
	return nil
}
