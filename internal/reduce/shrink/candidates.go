package shrink

import (
	"cmp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// A candidate is a pair, or else one transaction, a place in its last statement, and an action that is taken there.
type candidate struct {
	script *scenario.Scenario
	// cost is how far it is from the evidence. The cheapest candidate is tried first.
	cost int
}

const (
	// smallCost is for a detail that differs from the evidence.
	smallCost = 1
	// largeCost is for a choice that the evidence allows, but does not point at.
	largeCost = 3
	// guessCost is for a choice that nothing in the evidence speaks for.
	guessCost = 6
)

// maxSteps bounds a candidate, so that a person can follow it.
const maxSteps = 12

// candidates returns scripts on the cluster of base, the closest to the evidence first.
func (e evidence) candidates(base *scenario.Scenario, withHolds bool) []*scenario.Scenario {
	actions := e.actions()
	all := e.pairCandidates(base, withHolds)
	for _, t := range transactions {
		for _, place := range e.places(t, withHolds) {
			for _, a := range actions {
				if c, valid := e.candidate(base, t, place, a); valid {
					all = append(all, c)
				}
			}
		}
	}

	slices.SortStableFunc(all, func(a, b candidate) int { return cmp.Compare(a.cost, b.cost) })
	scripts := make([]*scenario.Scenario, len(all))
	for i, c := range all {
		scripts[i] = c.script
	}
	return scripts
}

func (e evidence) places(t transaction, withHolds bool) []string {
	places := []string{afterAnswer}
	if !withHolds {
		return places
	}
	for _, place := range crashpoint.Places() {
		if place.Statement == t.placesOf {
			places = append(places, place.Name)
		}
	}

	// A named place is "STATEMENT.MOMENT". Any other is a function or a system call, which any statement may pass.
	if e.place != "" && !strings.Contains(e.place, ".") {
		places = append(places, e.place)
	}
	return places
}

func (e evidence) candidate(base *scenario.Scenario, t transaction, place string, a action) (c candidate, valid bool) {
	steps := t.script(place, a)
	if len(steps) == 0 || len(steps) > maxSteps {
		return candidate{}, false
	}

	s := emptyScript(base, a.needsReplica || e.needsReplica)
	s.Name = t.describe(place, a)
	s.Schema = []string{table}
	s.Steps = steps
	if s.Complete() != nil {
		return candidate{}, false
	}
	return candidate{script: s, cost: e.transactionCost(t) + e.placeCost(place, a) + a.cost}, true
}

// emptyScript returns a script with no steps, and the servers and settings of a scenario.
func emptyScript(base *scenario.Scenario, withReplica bool) *scenario.Scenario {
	s := &scenario.Scenario{
		Format:       base.Format,
		Server:       base.Server,
		Shards:       1,
		Local:        base.Local,
		Expect:       base.Expect,
		Replication:  base.Replication,
		BinlogFormat: base.BinlogFormat,
		Set:          base.Set,
	}
	if withReplica {
		s.Replicas = 1
		s.ReplicaServer = base.ReplicaServer
		s.Semisync = base.Semisync
		s.Appliers = base.Appliers
	}
	return s
}

// costOfRank prices an entry of one of the evidence's lists, which have the likeliest first.
func costOfRank(rank int) int {
	if rank == 0 {
		return 0
	}
	return largeCost
}

func (e evidence) transactionCost(t transaction) int {
	cost := guessCost
	if rank := slices.Index(e.verbs, t.verb); rank >= 0 {
		cost = costOfRank(rank)
	}

	completesPrepared := t.verb == xa.Commit || t.verb == xa.Rollback
	runDetachedIt := e.detached && completesPrepared
	if t.detached != runDetachedIt {
		cost += 2 * smallCost
	}
	return cost
}

// crashMoments lists, for each witness, the moments at which a crash may leave it with a statement that another lacks.
// Held moments come first: after the answer, a background flush decides what a crash loses.
var crashMoments = map[xa.Witness][]string{
	xa.BinlogWitness: {"after-binlog-sync", "before-engine", afterAnswer, "before-binlog-sync", "after-engine"},
	xa.EngineWitness: {"before-binlog-write", afterAnswer, "after-engine", "before-binlog-sync"},
	xa.ClientWitness: {afterAnswer},
	// for a kind that does not say which witness is ahead
	"": {afterAnswer, "after-binlog-sync", "before-binlog-write", "after-engine"},
}

func (e evidence) placeCost(place string, a action) int {
	_, moment, _ := strings.Cut(place, ".")
	rank := slices.Index(crashMoments[e.ahead], moment)
	switch {
	case place != afterAnswer && place == e.place:
		return -smallCost // the very place at which the run's fault struck
	case !a.crashes && place == afterAnswer:
		return 0
	case !a.crashes:
		return largeCost + smallCost*max(rank, 0)
	case rank >= 0:
		return smallCost * rank
	default:
		return guessCost
	}
}
