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
	s := r.scenario
	if faults := s.BankFaults(); len(faults) > 0 && !r.AllowHarm {
		return nil, badinput.Errorf("the fault %s can lose data and break replication on these external servers: "+
			"pass --allow-harm if they are yours to break, or --faults none", faults[0])
	}
	shards := make([][]cluster.Remote, len(s.External))
	for i, shard := range s.External {
		for _, remote := range shard.Members() {
			login, err := s.Connect(remote.Login)
			if err != nil {
				return nil, fmt.Errorf("%s: external, shard %d: %w", s.Source, i+1, err)
			}
			if !r.AllowHarm {
				remote.Kill, remote.Stop, remote.Start = "", "", ""
			}
			shards[i] = append(shards[i], cluster.Remote{Config: login, Kill: remote.Kill, Stop: remote.Stop, Start: remote.Start})
		}
	}
	c, err := cluster.Attach(ctx, config, shards)
	if err != nil {
		return nil, err
	}
	r.dir.Manifest.Server = describe(c.Shards()[0].Primary().Server())
	return c, nil
}

// stranded says why a run on external servers cannot go on, since nothing there is rebuilt.
func (r *run) stranded() (stop bool, err error) {
	for shard, broken := range r.broken {
		if broken && r.cluster.External() {
			r.Observer.Note("stopping, and leaving " + shard.Name() + " as it is: `xachaos audit` says how to repair it")
			if sum := r.tally.Sum(); len(sum.Findings)+len(sum.Gaps) == 0 {
				err = errors.New(shard.Name() + " was left unfit for another round")
			}
			return true, err
		}
	}
	return false, nil
}
