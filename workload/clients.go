package workload

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

// failurePause keeps a client from spinning while a shard refuses it.
const failurePause = 5 * time.Millisecond

// History takes a round's events as they happen, from any goroutine.
type History interface {
	Invoke(xa.Op)
	Complete(xa.Op)
	Step(xa.Step)
}

// teller carries operations to the servers.
type teller interface {
	// adapt settles what the plan leaves to the teller, before the operation is recorded.
	adapt(op *planned)
	// execute runs an operation. For a read, an error means that it failed.
	execute(ctx context.Context, op *planned) (xa.Outcome, error)
}

// clients run the bank's operations until they are drained.
type clients struct {
	bank    *Bank
	shards  []coordinator.Shard
	history History
	stop    context.CancelFunc
	running sync.WaitGroup
}

func (c *clients) start(t teller) {
	var running context.Context
	running, c.stop = context.WithCancel(context.Background())
	for client := range c.bank.config.Clients {
		c.running.Go(func() {
			for running.Err() == nil {
				c.operate(running, t, client)
			}
		})
	}
}

// operate runs the next operation. The end of running stops the wait for a shard, but never a statement.
func (c *clients) operate(running context.Context, t teller, client int) {
	b := c.bank
	op := b.config.plan(b.lastID.Add(1), func(i int) string { return c.shards[i].Name() })
	t.adapt(&op)
	for _, leg := range op.Legs {
		if _, err := c.shards[leg.Account%len(c.shards)].Await(running); err != nil {
			return
		}
	}
	op.Client, op.Start = client, b.config.Clock()
	c.history.Invoke(op.Op)
	outcome, err := t.execute(context.WithoutCancel(running), &op)
	op.End, op.Outcome = b.config.Clock(), outcome
	if err != nil {
		op.Error = err.Error()
	} else if op.Type == xa.Transfer {
		b.committed.Add(1)
	}
	c.history.Complete(op.Op)
	if err != nil && !errors.Is(err, errOnPurpose) {
		_ = poll.Sleep(running, failurePause) // the caller looks at running
	}
}

func readOutcome(err error) (xa.Outcome, error) {
	if err != nil {
		return xa.Failed, err
	}
	return xa.OK, nil
}

// Drain lets the running operations end, and starts no more.
func (c *clients) Drain() {
	c.stop()
	c.running.Wait()
}
