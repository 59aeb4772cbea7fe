package workload

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/xachaos/xachaos/internal/run/app"
	"github.com/xachaos/xachaos/xa"
)

// appClients send each transfer to the user's program.
type appClients struct {
	clients
	app *app.App
}

// StartApp runs clients of an app until drain is called, which waits for the transfers that are open.
func (b *Bank) StartApp(shards []Shard, history History, program *app.App) (drain func()) {
	c := &appClients{clients: clients{bank: b, shards: shards, history: history, awaitExecutor: program.Await}, app: program}
	c.start(c)
	return c.Drain
}

// adapt puts a transfer in place of a read, as the protocol carries no results.
func (c *appClients) adapt(op *planned) {
	if op.Type == xa.Transfer {
		return
	}
	config := c.bank.config
	p := planner{
		Config:    config,
		rng:       rand.New(rand.NewPCG(config.Seed, op.ID)),
		shardName: func(i int) string { return c.shards[i].Name() },
	}
	op.Type = xa.Transfer
	op.Legs = p.transferLegs(p.someShards())
}

func (c *appClients) execute(_ context.Context, op *planned) (xa.Outcome, error) {
	return c.app.Transfer(op.ID, c.bank.config.appLegs(op))
}

// appLegs gives each shard one leg. An app cannot be told to roll back, so such a transfer ends in a statement that fails.
func (c Config) appLegs(op *planned) []app.Leg {
	var legs []app.Leg
	for _, leg := range op.Legs {
		shard := c.shardOf(leg.Account)
		if len(legs) == 0 || legs[len(legs)-1].Shard != shard {
			legs = append(legs, app.Leg{Shard: shard})
		}
		last := &legs[len(legs)-1]
		last.SQL = append(last.SQL, legStatements(op.ID, &leg)...)
	}

	if op.ending.rollsBack() {
		last := &legs[len(legs)-1]
		last.SQL = append(last.SQL, fmt.Sprintf("INSERT INTO ledger (transfer, account, amount) VALUES (%d, NULL, NULL)", op.ID))
	}
	return legs
}
