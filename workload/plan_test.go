package workload

import (
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/xachaos/xachaos/xa"
)

func shardName(i int) string { return fmt.Sprint("db", i+1) }

func TestTransfersKeepTheTotalAndLockInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := Config{
			Seed:     rapid.Uint64().Draw(t, "seed"),
			Shards:   rapid.IntRange(1, 16).Draw(t, "shards"),
			Accounts: rapid.IntRange(2, 60).Draw(t, "accounts"),
		}
		id := rapid.Uint64().Draw(t, "id")
		op := c.plan(id, shardName)
		if diff := cmp.Diff(op.Op, c.plan(id, shardName).Op); diff != "" {
			t.Fatalf("one id, two operations:\n%s", diff)
		}
		var sum int64
		last := -1
		for _, leg := range op.Legs {
			order := leg.Account%c.Shards*c.Accounts + leg.Account/c.Shards
			sum += leg.Amount
			if order <= last || leg.Account >= c.Shards*c.Accounts || leg.Shard != shardName(leg.Account%c.Shards) {
				t.Fatalf("legs %+v", op.Legs)
			}
			last = order
		}
		if sum != 0 || (op.Type == xa.Transfer && len(op.Legs) < 2) {
			t.Fatalf("legs %+v", op.Legs)
		}
	})
}

func TestTheMixHasEverything(t *testing.T) {
	c := Config{Shards: 3, Accounts: 50, Local: 20}
	seen := map[string]bool{}
	for id := range uint64(2000) {
		op := c.plan(id, shardName)
		shards := slices.CompactFunc(op.Legs, func(a, b xa.Leg) bool { return a.Shard == b.Shard })
		seen[fmt.Sprint(op.Type, " ", len(shards), " ", op.ending)] = true
	}
	// Two reads; three spans with three endings each; and the local commit.
	if len(seen) != 2+3*3+1 {
		t.Errorf("got %v", seen)
	}
}
