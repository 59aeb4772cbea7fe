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
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/xa"
)

// round takes the cluster from one settled state to the next, and judges what happened between.
func (r *run) round(ctx context.Context) error {
	if err := r.open(ctx); err != nil {
		return err
	}
	round := &xa.Round{Number: r.ending.Rounds + 1, Start: r.clock(), Incidents: r.between.Incidents, Gaps: r.between.Gaps}
	r.between = cluster.Journal{}
	for _, shard := range r.cluster.Shards() {
		for _, node := range shard.Members() {
			round.Snapshots = append(round.Snapshots, r.openings[node.Name()])
		}
	}
	w, err := r.dir.BeginRound(round.Number)
	if err != nil {
		return err
	}

	// Load runs, faults land and are healed, restarted servers are observed, and the coordinator recovers.
	end, err := r.driver.play(ctx, round, w)
	if err != nil {
		return errors.Join(err, w.Abandon())
	}

	// From here on an interrupt changes nothing: the round is to be judged.
	ctx = context.WithoutCancel(ctx)
	r.revive(ctx)
	// If recovery broke off, a server may still be at work for a session that nobody could end.
	if round.Unfinished == "" || round.Recovered {
		r.eachShard(func(shard *cluster.Shard) { shard.Settle(ctx, xa.Final) })
	}
	r.collect(round)
	end()
	err = r.saveBinlogs(ctx, round, w)
	// A server may have died of the sessions' end, or of its checkpoint.
	r.collect(round)
	if err := errors.Join(err, w.Finish(round)); err != nil {
		return fmt.Errorf("save the evidence of round %d: %w", round.Number, err)
	}

	r.ending.Rounds++
	judgement := judge.Round(r.dir, round.Number)
	r.tally.Add(judgement)
	r.announce(judgement)
	r.keepWrecks(round)
	r.markBroken(judgement)
	return r.pruner.keep(r.dir, judgement, r.EvidenceBudget)
}

// revive restarts the servers that have died. One that stays dead is in the journal, as is the snapshot that it costs.
func (r *run) revive(ctx context.Context) {
	r.eachShard(func(shard *cluster.Shard) { _ = shard.Revive(ctx) })
}

func (r *run) eachShard(do func(*cluster.Shard)) {
	var shards sync.WaitGroup
	for _, shard := range r.cluster.Shards() {
		shards.Go(func() { do(shard) })
	}
	shards.Wait()
}

// open rebuilds the broken shards, and sets up each one that has no opening state.
func (r *run) open(ctx context.Context) error {
	began, rebuilding := time.Now(), false
	var group errgroup.Group
	var fresh []*cluster.Shard
	for index, shard := range r.cluster.Shards() {
		_, carried := r.openings[shard.Name()]
		broken := r.broken[shard] || !shard.Intact()
		if carried && !broken {
			continue
		}
		fresh, rebuilding = append(fresh, shard), rebuilding || broken
		group.Go(func() error {
			if broken {
				if err := shard.Rebuild(ctx); err != nil {
					return fmt.Errorf("rebuild %s: %w", shard.Name(), err)
				}
			}
			if err := shard.Primary().Admin(ctx, func(s *session.Session) error { return r.driver.setUp(ctx, index, s) }); err != nil {
				return fmt.Errorf("set up %s: %w", shard.Name(), err)
			}
			shard.Settle(ctx, xa.Opening)
			return nil
		})
	}
	if err := group.Wait(); err != nil || len(fresh) == 0 {
		return err
	}
	clear(r.broken)
	if rebuilding {
		defer func() { r.ending.RebuildSeconds += time.Since(began).Seconds() }()
	}
	r.between = r.cluster.TakeJournal()
	errs := make([]error, len(fresh))
	var carrying sync.WaitGroup
	for i, shard := range fresh {
		carrying.Go(func() {
			if err := r.carry(context.WithoutCancel(ctx), shard, r.between.Snapshots); err != nil {
				errs[i] = fmt.Errorf("set up %s: %w", shard.Name(), err)
			}
		})
	}
	carrying.Wait()
	return errors.Join(errs...)
}

// unjudged returns what the cluster saw outside any round, with no round left to take it.
func (r *run) unjudged() (err error) {
	for _, journal := range []cluster.Journal{r.between, r.cluster.TakeJournal()} {
		for _, incident := range journal.Incidents {
			err = errors.Join(err, fmt.Errorf("outside any round, %s: %s (%s)", incident.Node, incident.Kind.Meaning(), incident.Exit))
		}
		for _, gap := range journal.Gaps {
			err = errors.Join(err, errors.New(gap.String()))
		}
	}
	return err
}

// carry makes a settled shard durable, and its last snapshots the opening of the next round.
func (r *run) carry(ctx context.Context, shard *cluster.Shard, snapshots []xa.Snapshot) error {
	members := shard.Members()
	openings := make([]xa.Snapshot, len(members))
	for i, node := range members {
		for _, snapshot := range snapshots {
			if snapshot.Node == node.Name() && snapshot.Stage != xa.Restarted {
				openings[i] = snapshot
			}
		}
		if applier := openings[i].Applier; openings[i].Node == "" {
			return fmt.Errorf("%s could not be observed", node.Name())
		} else if applier != nil && applier.State != xa.CaughtUp {
			return fmt.Errorf("%s is %s: %s", node.Name(), applier.State, applier.Error)
		}
	}
	var group errgroup.Group
	for i, node := range members {
		group.Go(func() (err error) {
			opening := &openings[i]
			opening.Stage, opening.Ledger, opening.Lifetime = xa.Opening, nil, nil
			opening.BinlogEnd, err = node.Checkpoint(ctx)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	r.carrying.Lock()
	defer r.carrying.Unlock()
	for _, opening := range openings {
		r.openings[opening.Node] = opening
	}
	return nil
}

func (r *run) collect(round *xa.Round) {
	journal := r.cluster.TakeJournal()
	round.Snapshots = append(round.Snapshots, journal.Snapshots...)
	round.Incidents, round.Gaps = append(round.Incidents, journal.Incidents...), append(round.Gaps, journal.Gaps...)
	round.End, round.Shards = r.clock(), nil
	for _, shard := range r.cluster.Shards() {
		round.Shards = append(round.Shards, shard.Topology())
	}
}

// saveBinlogs copies the round's binlogs. A shard that can go on is checkpointed first, and any other is marked as broken.
func (r *run) saveBinlogs(ctx context.Context, round *xa.Round, w *rundir.RoundWriter) error {
	starts, shards := r.openings, r.cluster.Shards()
	r.openings = map[string]xa.Snapshot{}
	played := slices.DeleteFunc(slices.Clone(round.Snapshots), func(s xa.Snapshot) bool { return s.Stage != xa.Final })
	fit, gaps := make([]bool, len(shards)), make([][]xa.Gap, len(shards))
	var group errgroup.Group
	for i, shard := range shards {
		group.Go(func() error {
			if fit[i] = shard.Intact() && settled(shard, played); fit[i] && r.driver.keepsState() {
				if err := r.carry(ctx, shard, played); err != nil {
					fit[i], gaps[i] = false, []xa.Gap{{Check: "checkpoint", Node: shard.Primary().Name(), Reason: err.Error()}}
				}
			}
			if !fit[i] || !r.driver.keepsState() {
				shard.AwaitCrashes(ctx)
			}
			for _, node := range shard.Members() {
				if err := node.SaveBinlogs(ctx, starts[node.Name()].BinlogEnd, w.BinlogDir(node.Name())); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := group.Wait()
	for i, shard := range shards {
		r.broken[shard], round.Gaps = !fit[i], append(round.Gaps, gaps[i]...)
	}
	return err
}

// settled reports whether each member has a final snapshot, with no branch prepared and no applier behind.
func settled(shard *cluster.Shard, finals []xa.Snapshot) bool {
	return !slices.ContainsFunc(shard.Members(), func(node *cluster.Node) bool {
		return !slices.ContainsFunc(finals, func(s xa.Snapshot) bool {
			return s.Node == node.Name() && len(s.Prepared) == 0 && (s.Applier == nil || s.Applier.State == xa.CaughtUp)
		})
	})
}

// markBroken has every shard with a finding or a gap rebuilt, so that nothing is reported twice.
func (r *run) markBroken(j judge.Judgement) {
	mark := func(name string) {
		if node := r.cluster.Node(name); node != nil {
			r.broken[node.Shard()] = true
		}
	}
	for _, finding := range j.Findings {
		mark(finding.Node)
	}
	for _, gap := range j.Gaps {
		mark(gap.Node)
	}
}
