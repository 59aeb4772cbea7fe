package workload

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// The mix, in percent.
const (
	// Of all operations. The rest are transfers.
	totalReads   = 1
	accountReads = 12

	// Of transfers.
	earlyRollbacks    = 4
	preparedRollbacks = 6

	// Of legs. These go to a shard's first account, so that transfers contend for locks.
	hotLegs = 10
)

const maxAmount = 50

// ending is how a client means to end a transfer.
type ending int

const (
	commit        ending = iota
	commitLocally        // without XA
	rollBackEarly        // before XA PREPARE
	rollBackPrepared
)

func (e ending) rollsBack() bool { return e == rollBackEarly || e == rollBackPrepared }

// planned is an operation before it runs.
type planned struct {
	xa.Op
	ending ending
}

// planner draws one operation. The order of its draws is part of what a seed means.
type planner struct {
	Config
	rng       *rand.Rand
	shardName func(int) string
}

// plan returns the operation with this id, which depends on the seed and nothing else.
func (c Config) plan(id uint64, shardName func(int) string) planned {
	p := planner{Config: c, rng: rand.New(rand.NewPCG(c.Seed, id)), shardName: shardName}
	op := planned{Op: xa.Op{ID: id}}
	draw := p.percent()
	switch {
	case draw < totalReads:
		op.Type = xa.ReadTotal
	case draw < totalReads+accountReads:
		op.Type = xa.Read
		op.Legs = []xa.Leg{p.leg(p.rng.IntN(c.Shards))}
	default:
		shards := p.someShards()
		op.Type = xa.Transfer
		op.Legs = p.transferLegs(shards)
		op.ending = p.ending(len(shards) == 1)
	}
	return op
}

// percent draws a number from 0 to 99.
func (p planner) percent() int { return p.rng.IntN(100) }

// someShards draws from one shard to all of them, in any order.
func (p planner) someShards() []int {
	shuffled := p.rng.Perm(p.Shards)
	count := 1 + p.rng.IntN(p.Shards)
	return shuffled[:count]
}

// leg draws an account on a shard.
func (p planner) leg(shard int) xa.Leg {
	index := p.rng.IntN(p.Accounts)
	if p.percent() < hotLegs {
		index = 0
	}
	return xa.Leg{Shard: p.shardName(shard), Account: p.account(shard, index)}
}

// otherLeg draws a different account on the same shard as leg.
func (p planner) otherLeg(leg xa.Leg) xa.Leg {
	index := leg.Account / p.Shards
	distance := 1 + p.rng.IntN(p.Accounts-1)
	leg.Account = p.account(p.shardOf(leg.Account), (index+distance)%p.Accounts)
	return leg
}

// transferLegs draws one leg on each shard, or two if there is only one shard. Their amounts sum to zero.
func (p planner) transferLegs(shards []int) []xa.Leg {
	var legs []xa.Leg
	for _, shard := range shards {
		legs = append(legs, p.leg(shard))
	}
	if len(legs) == 1 {
		legs = append(legs, p.otherLeg(legs[0]))
	}

	// The first account pays all the others.
	for i := 1; i < len(legs); i++ {
		legs[i].Amount = 1 + p.rng.Int64N(maxAmount)
		legs[0].Amount -= legs[i].Amount
	}

	// Transfers that all lock in one order, by shard and then by account, cannot deadlock.
	if !p.Deadlocks {
		slices.SortFunc(legs, func(a, b xa.Leg) int {
			return cmp.Or(
				cmp.Compare(p.shardOf(a.Account), p.shardOf(b.Account)),
				cmp.Compare(a.Account, b.Account),
			)
		})
	}
	return legs
}

func (p planner) ending(oneShard bool) ending {
	draw := p.percent()
	if draw < earlyRollbacks {
		return rollBackEarly
	}
	if oneShard && p.percent() < p.Local {
		return commitLocally
	}
	if draw < earlyRollbacks+preparedRollbacks {
		return rollBackPrepared
	}
	return commit
}
