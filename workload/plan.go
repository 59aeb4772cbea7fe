package workload

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// The mix, in percent.
const (
	totalReads        = 1
	accountReads      = 12
	earlyRollbacks    = 4 // of transfers
	preparedRollbacks = 6
	hotLegs           = 10 // go to a shard's first account
)

const largestAmount = 50

// ending is how a client means to end a transfer.
type ending int

const (
	commit ending = iota
	commitLocally
	rollBackEarly
	rollBackPrepared
)

// planned is an operation before it runs.
type planned struct {
	xa.Op
	ending ending
}

// plan returns the operation with this id, which depends on the seed and nothing else.
func (c Config) plan(id uint64, shardName func(int) string) planned {
	rng := rand.New(rand.NewPCG(c.Seed, id))
	op := planned{Op: xa.Op{ID: id, Type: xa.Transfer}}
	leg := func(shard int) xa.Leg {
		index := rng.IntN(c.Accounts)
		if rng.IntN(100) < hotLegs {
			index = 0
		}
		return xa.Leg{Shard: shardName(shard), Account: index*c.Shards + shard}
	}
	switch dice := rng.IntN(100); {
	case dice < totalReads:
		op.Type = xa.ReadTotal
		return op
	case dice < totalReads+accountReads:
		op.Type, op.Legs = xa.Read, []xa.Leg{leg(rng.IntN(c.Shards))}
		return op
	}

	shards := rng.Perm(c.Shards)[:1+rng.IntN(c.Shards)]
	for _, shard := range shards {
		op.Legs = append(op.Legs, leg(shard))
	}
	if len(shards) == 1 {
		other := op.Legs[0]
		other.Account = (other.Account + (1+rng.IntN(c.Accounts-1))*c.Shards) % (c.Accounts * c.Shards)
		op.Legs = append(op.Legs, other)
	}
	for i := 1; i < len(op.Legs); i++ {
		op.Legs[i].Amount = 1 + rng.Int64N(largestAmount)
		op.Legs[0].Amount -= op.Legs[i].Amount
	}
	if !c.Deadlocks {
		slices.SortFunc(op.Legs, func(a, b xa.Leg) int {
			return cmp.Or(a.Account%c.Shards-b.Account%c.Shards, a.Account-b.Account)
		})
	}

	switch dice := rng.IntN(100); {
	case dice < earlyRollbacks:
		op.ending = rollBackEarly
	case len(shards) == 1 && rng.IntN(100) < c.Local:
		op.ending = commitLocally
	case dice < earlyRollbacks+preparedRollbacks:
		op.ending = rollBackPrepared
	}
	return op
}
