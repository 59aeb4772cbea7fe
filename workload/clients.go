package workload

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/poll"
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

// executor carries operations to the servers: through the coordinator, a proxy or an app.
type executor interface {
	// adapt fills in or changes what depends on the way to the servers, before the operation is recorded.
	adapt(op *planned)
	// execute runs an operation. For a read, an error means that it failed.
	execute(ctx context.Context, op *planned) (xa.Outcome, error)
}

// clients run the bank's operations until they are drained.
type clients struct {
	bank    *Bank
	shards  []Shard
	history History
	// awaitExecutor, if set, waits until operations can be carried. It fails if they never will again.
	awaitExecutor func(context.Context) error
	stop          context.CancelFunc
	running       sync.WaitGroup
}

func (c *clients) start(e executor) {
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	for client := range c.bank.config.Clients {
		c.running.Go(func() {
			for c.mayGoOn(ctx) {
				c.runNext(ctx, e, client)
			}
		})
	}
}

func (c *clients) mayGoOn(ctx context.Context) bool {
	if c.awaitExecutor != nil && c.awaitExecutor(ctx) != nil {
		return false
	}
	return ctx.Err() == nil
}

// runNext runs the next operation. The end of ctx stops the wait for a shard, but never a statement.
func (c *clients) runNext(ctx context.Context, e executor, client int) {
	b := c.bank
	op := b.config.plan(b.lastID.Add(1), func(i int) string { return c.shards[i].Name() })
	e.adapt(&op)
	for _, leg := range op.Legs {
		shard := c.shards[b.config.shardOf(leg.Account)]
		if _, err := shard.Await(ctx); err != nil {
			return
		}
	}

	op.Client = client
	op.Start = b.config.Clock()
	c.history.Invoke(op.Op)
	outcome, err := e.execute(context.WithoutCancel(ctx), &op)
	op.End = b.config.Clock()
	op.Outcome = outcome
	if err != nil {
		op.Error = err.Error()
	} else if op.Type == xa.Transfer {
		b.committed.Add(1)
	}
	c.history.Complete(op.Op)

	if err != nil && !errors.Is(err, errOnPurpose) {
		_ = poll.Sleep(ctx, failurePause) // the caller looks at ctx
	}
}

// readOutcome is the result of an operation that commits nothing, and so is never unknown.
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
