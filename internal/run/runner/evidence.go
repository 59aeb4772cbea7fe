package runner

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/xa"
)

// saveEvidence writes the binlogs and the round's own file. It writes what it can even if a part fails.
func (r *run) saveEvidence(ctx context.Context, round *xa.Round, w *rundir.RoundWriter) error {
	binlogErr := r.closeShards(ctx, round, w)
	// A server may have crashed since its final snapshot: when the sessions ended, or during its checkpoint.
	r.takeJournal(round)
	finishErr := w.Finish(round)
	return errors.Join(binlogErr, finishErr)
}

// takeJournal moves what the cluster has seen into the round, and makes this moment the round's end.
func (r *run) takeJournal(round *xa.Round) {
	journal := r.cluster.TakeJournal()
	round.Snapshots = append(round.Snapshots, journal.Snapshots...)
	round.Incidents = append(round.Incidents, journal.Incidents...)
	round.Gaps = append(round.Gaps, journal.Gaps...)

	round.End = r.clock()
	round.Shards = nil
	for _, shard := range r.cluster.Shards() {
		round.Shards = append(round.Shards, shard.Topology())
	}
}

// shardEnd is how a shard came out of a round.
type shardEnd struct {
	// reusable is set if the shard can take another round without being rebuilt.
	reusable      bool
	checkpointErr error
}

// closeShards ends the round on all shards side by side, and copies their binlogs from where the round began.
// A shard that cannot go on is marked as broken.
func (r *run) closeShards(ctx context.Context, round *xa.Round, w *rundir.RoundWriter) error {
	pastOpenings := r.openings
	r.openings = map[string]xa.Snapshot{}
	finals := finalSnapshots(round)

	shards := r.cluster.Shards()
	ends := make([]shardEnd, len(shards))
	var group errgroup.Group
	for i, shard := range shards {
		group.Go(func() error {
			ends[i] = r.closeShard(ctx, shard, finals)
			return saveBinlogs(ctx, shard, pastOpenings, w)
		})
	}
	err := group.Wait()

	for i, shard := range shards {
		r.broken[shard] = r.broken[shard] || !ends[i].reusable
		if ends[i].checkpointErr != nil {
			addGap(round, "checkpoint", shard.Primary().Name(), ends[i].checkpointErr)
		}
	}
	return err
}

// closeShard checkpoints a shard whose data goes on into the next round.
func (r *run) closeShard(ctx context.Context, shard *cluster.Shard, finals []xa.Snapshot) shardEnd {
	end := shardEnd{reusable: shard.Intact() && settled(shard, finals, r.driver.keepsState())}
	if end.reusable && r.driver.keepsState() {
		end.checkpointErr = r.checkpoint(ctx, shard, finals)
		if end.checkpointErr == nil {
			return end
		}
		end.reusable = false
	}

	// No checkpoint has shown that the servers still answer. If one is crashing, that belongs to this round.
	shard.AwaitCrashes(ctx)
	return end
}

func saveBinlogs(ctx context.Context, shard *cluster.Shard, openings map[string]xa.Snapshot, w *rundir.RoundWriter) error {
	for _, node := range shard.Members() {
		from := openings[node.Name()].BinlogEnd
		if err := node.SaveBinlogs(ctx, from, w.BinlogDir(node.Name())); err != nil {
			return err
		}
	}
	return nil
}

func finalSnapshots(round *xa.Round) []xa.Snapshot {
	var finals []xa.Snapshot
	for _, snapshot := range round.Snapshots {
		if snapshot.Stage == xa.Final {
			finals = append(finals, snapshot)
		}
	}
	return finals
}

// settled reports whether each member has a final snapshot, with no applier behind. If the data goes on into
// the next round, no branch may be prepared; otherwise that round's set-up rolls it back.
func settled(shard *cluster.Shard, finals []xa.Snapshot, keepsState bool) bool {
	for _, node := range shard.Members() {
		atRest := slices.ContainsFunc(finals, func(s xa.Snapshot) bool {
			return s.Node == node.Name() && caughtUp(s) && (len(s.Prepared) == 0 || !keepsState)
		})
		if !atRest {
			return false
		}
	}
	return true
}
