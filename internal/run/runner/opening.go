package runner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// setUpShards gives every node an opening state. A broken shard is rebuilt first, and one that
// the last round has checkpointed is left as it is.
func (r *run) setUpShards(ctx context.Context) error {
	err := r.openShards(ctx)
	cleanUpFailed := err != nil && r.isScript() && !badinput.Is(err) && ctx.Err() == nil
	if !cleanUpFailed {
		return err
	}

	// What an earlier case has left may resist being cleared away. A crash on the way still counts.
	incidents := slices.Concat(r.setupJournal.Incidents, r.cluster.TakeJournal().Incidents)
	clear(r.openings)
	r.needsRebuild = true
	for _, shard := range r.cluster.Shards() {
		r.broken[shard] = true
	}
	err = r.openShards(ctx)
	r.setupJournal.Incidents = append(incidents, r.setupJournal.Incidents...)
	return err
}

func (r *run) openShards(ctx context.Context) error {
	began := time.Now()
	var (
		group      errgroup.Group
		fresh      []*cluster.Shard
		anyRebuilt bool
	)
	r.driver.beforeSetUp(slices.ContainsFunc(r.cluster.Shards(), r.isBroken))
	for index, shard := range r.cluster.Shards() {
		_, hasOpening := r.openings[shard.Primary().Name()]
		broken := r.isBroken(shard)
		if hasOpening && !broken {
			continue
		}
		if broken {
			anyRebuilt = true
		}
		fresh = append(fresh, shard)
		group.Go(func() error {
			err := r.setUpShard(ctx, index, shard, broken)
			if shard.Intact() || r.cluster.External() || ctx.Err() != nil {
				return err
			}
			// A server hung or died meanwhile. The journal has that, and only a round can report it.
			if r.isScript() {
				return errors.Join(err, errors.New("a server was lost")) // setUpShards tries again
			}
			return r.setUpShard(ctx, index, shard, true)
		})
	}
	if err := group.Wait(); err != nil {
		r.driver.beforeSetUp(true) // the tables are not as the schema says
		return err
	}
	if len(fresh) == 0 {
		return nil
	}

	clear(r.broken)
	r.needsRebuild = false
	r.setupJournal = r.cluster.TakeJournal()
	err := r.checkpointFresh(context.WithoutCancel(ctx), fresh)
	if anyRebuilt {
		r.ending.RebuildSeconds += time.Since(began).Seconds()
	}
	return err
}

func (r *run) isBroken(shard *cluster.Shard) bool { return r.broken[shard] || !shard.Intact() }

// setUpShard creates the driver's tables, and leaves a snapshot of each member in the cluster's journal.
func (r *run) setUpShard(ctx context.Context, index int, shard *cluster.Shard, rebuild bool) error {
	scrubbed := rebuild && r.Scrub && !r.needsRebuild && shard.Scrub(ctx) == nil
	if rebuild && !scrubbed {
		if err := shard.Rebuild(ctx); err != nil {
			return fmt.Errorf("rebuild %s: %w", shard.Name(), err)
		}
	}
	err := shard.Primary().Admin(ctx, func(s *session.Session) error { return r.driver.setUp(ctx, index, s) })
	if err != nil {
		return fmt.Errorf("set up %s: %w", shard.Name(), err)
	}
	shard.Settle(ctx, xa.Opening)
	return nil
}

// checkpointFresh checkpoints the shards that have just been set up, side by side.
func (r *run) checkpointFresh(ctx context.Context, shards []*cluster.Shard) error {
	errs := make([]error, len(shards))
	var running sync.WaitGroup
	for i, shard := range shards {
		running.Go(func() {
			if err := r.checkpoint(ctx, shard, r.setupJournal.Snapshots); err != nil {
				errs[i] = fmt.Errorf("set up %s: %w", shard.Name(), err)
			}
		})
	}
	running.Wait()
	return errors.Join(errs...)
}

// checkpoint makes a settled shard durable, so that no later fault can take back what it holds.
// Each member's last snapshot becomes its opening state for the next round.
func (r *run) checkpoint(ctx context.Context, shard *cluster.Shard, snapshots []xa.Snapshot) error {
	members := shard.Members()
	openings := make([]xa.Snapshot, len(members))
	for i, node := range members {
		opening, err := openingOf(node.Name(), snapshots)
		if err != nil {
			return err
		}
		if r.isScript() && len(opening.Prepared) > 0 {
			return fmt.Errorf("%s still has %s prepared", node.Name(), opening.Prepared[0])
		}
		openings[i] = opening
	}

	var group errgroup.Group
	for i, node := range members {
		group.Go(func() (err error) {
			openings[i].BinlogEnd, err = node.Checkpoint(ctx)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}

	r.openingsMu.Lock()
	defer r.openingsMu.Unlock()
	for _, opening := range openings {
		r.openings[opening.Node] = opening
	}
	return nil
}

// openingOf turns a node's last settled snapshot into an opening one, without the rows that belong to the past round.
func openingOf(node string, snapshots []xa.Snapshot) (xa.Snapshot, error) {
	var last xa.Snapshot
	for _, snapshot := range snapshots {
		if snapshot.Node == node && snapshot.Stage != xa.Restarted {
			last = snapshot
		}
	}
	if last.Node == "" {
		return xa.Snapshot{}, fmt.Errorf("%s could not be observed", node)
	}
	if !caughtUp(last) {
		return xa.Snapshot{}, fmt.Errorf("%s is %s: %s", node, last.Applier.State, last.Applier.Error)
	}

	last.Stage = xa.Opening
	last.Ledger = nil
	last.Lifetime = nil
	return last, nil
}

// caughtUp reports whether a node has nothing left to apply. A primary has no applier.
func caughtUp(snapshot xa.Snapshot) bool {
	return snapshot.Applier == nil || snapshot.Applier.State == xa.CaughtUp
}
