package runner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/xa"
)

// playRound takes the cluster from one settled state to the next, and judges what happened between.
// An interrupt only cuts the faults short: a round whose load has started is still recovered and judged.
func (r *run) playRound(ctx context.Context) (judge.Judgement, error) {
	uninterrupted := context.WithoutCancel(ctx)
	if err := r.setUpShards(ctx); err != nil {
		return judge.Judgement{}, err
	}
	round := r.newRound()
	w, err := r.dir.BeginRound(round.Number)
	if err != nil {
		return judge.Judgement{}, err
	}

	// 1. Load runs, and faults land.
	// 2. The faults are healed. A restarted server is observed before anyone may resolve a branch
	// on it, since resolving destroys the evidence: its shard lets no client in until then.
	load, err := r.driver.startLoad(ctx, round, w)
	if err != nil {
		return judge.Judgement{}, errors.Join(err, w.Abandon())
	}
	faultErr := load.injectFaults(ctx)

	// 3. Load drains, and the coordinator recovers from its log. Replicas catch up or are proven stuck.
	recoveryErr := load.drainAndRecover(uninterrupted)
	if err := errors.Join(faultErr, recoveryErr); err != nil {
		return judge.Judgement{}, errors.Join(err, w.Abandon())
	}
	r.driver.loadEnded(round, ctx.Err() != nil)
	r.settle(uninterrupted, round)
	load.disconnect(uninterrupted)

	// 4. Evidence is written to disk, and then checked from there.
	if err := r.saveEvidence(uninterrupted, round, w); err != nil {
		return judge.Judgement{}, fmt.Errorf("save the evidence of round %d: %w", round.Number, err)
	}
	r.ending.Rounds++
	judgement := judge.Round(r.dir, round.Number)

	// 5. A shard that is left broken is marked, and setUpShards rebuilds it if another round follows.
	r.keepWrecks(round)
	r.markBroken(judgement)
	return judgement, nil
}

// record adds a judged round to the run.
func (r *run) record(judgement judge.Judgement) error {
	r.tally.Add(judgement)
	r.announce(judgement)
	return r.pruner.add(r.dir, judgement, r.EvidenceBudget)
}

// newRound returns the next round's evidence so far: each node's opening state, and what went wrong while it was set up.
func (r *run) newRound() *xa.Round {
	round := &xa.Round{
		Number:    r.ending.Rounds + 1,
		Start:     r.clock(),
		Incidents: r.setupJournal.Incidents,
		Gaps:      r.setupJournal.Gaps,
	}
	r.setupJournal = cluster.Journal{}

	for _, shard := range r.cluster.Shards() {
		for _, node := range shard.Members() {
			round.Snapshots = append(round.Snapshots, r.openings[node.Name()])
		}
	}
	return round
}

// settle waits for the replicas, and adds every node's final snapshot to the round.
func (r *run) settle(ctx context.Context, round *xa.Round) {
	r.restartDeadServers(ctx)
	// If recovery broke off, a server may still be at work for a session that nobody could end. No snapshot would be final.
	recoveryBrokeOff := round.Unfinished != "" && !round.Recovered
	if !recoveryBrokeOff {
		r.eachShard(func(shard *cluster.Shard) { shard.Settle(ctx, xa.Final) })
	}
	r.takeJournal(round)
}

// restartDeadServers ignores failures: the cluster's journal records a server that stays dead, and the snapshot that it lacks.
func (r *run) restartDeadServers(ctx context.Context) {
	r.eachShard(func(shard *cluster.Shard) { _ = shard.Revive(ctx) })
}

// markBroken has every shard with a finding or a gap rebuilt, so that nothing is reported twice.
func (r *run) markBroken(j judge.Judgement) {
	mark := func(nodeName string) {
		if node := r.cluster.Node(nodeName); node != nil {
			r.broken[node.Shard()] = true
		}
	}
	for _, finding := range j.Findings {
		mark(finding.Node)
		r.needsRebuild = r.needsRebuild || mayOutlastScrub(finding)
	}
	for _, gap := range j.Gaps {
		mark(gap.Node)
	}
}

// mayOutlastScrub reports whether a finding speaks of a process that has lost track of a branch, or of its tables.
func mayOutlastScrub(f xa.Finding) bool {
	switch f.Kind {
	case xa.BinlogMalformed, xa.ReplicaStopped, xa.ReplicaDiverged:
		return false
	default:
		return !slices.Contains(f.Traits, "after-restart")
	}
}

// eachShard calls do for all shards side by side, and waits for them.
func (r *run) eachShard(do func(*cluster.Shard)) {
	var running sync.WaitGroup
	for _, shard := range r.cluster.Shards() {
		running.Go(func() { do(shard) })
	}
	running.Wait()
}

func addGap(round *xa.Round, check, node string, reason error) {
	round.Gaps = append(round.Gaps, xa.Gap{Check: check, Node: node, Reason: reason.Error()})
}
