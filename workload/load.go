package workload

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/coordinator"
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

// Load is one round's clients and their coordinator.
type Load struct {
	bank    *Bank
	history History
	config  coordinator.Config
	stop    context.CancelFunc
	clients sync.WaitGroup

	mu          sync.RWMutex
	coordinator *coordinator.Coordinator
}

// Start runs clients until Drain. The coordinator writes its decisions to logPath.
func (b *Bank) Start(round int, shards []coordinator.Shard, history History, logPath string) (*Load, error) {
	// The short lock wait breaks deadlocks across shards, which no server can see.
	setup := []string{"SET SESSION innodb_lock_wait_timeout = 1, autocommit = 1"}
	if b.config.Isolation != "" {
		setup = append(setup, "SET SESSION TRANSACTION ISOLATION LEVEL "+b.config.Isolation)
	}
	l := &Load{bank: b, history: history, config: coordinator.Config{
		Shards: shards, Database: database, Setup: setup, LogPath: logPath, Prefix: fmt.Sprintf("xachaos-%s-%d-", b.tag, round),
		Detach: b.config.Detach, Clock: b.config.Clock, Record: history.Step, Tracker: new(coordinator.Tracker), Mistakes: b.config.Mistakes,
	}}
	var err error
	if l.coordinator, err = coordinator.Open(l.config); err != nil {
		return nil, err
	}
	var running context.Context
	running, l.stop = context.WithCancel(context.Background())
	for client := range b.config.Clients {
		l.clients.Go(func() {
			for running.Err() == nil {
				l.operate(running, client)
			}
		})
	}
	return l, nil
}

// operate runs the next operation. The end of running stops the wait for a shard, but never a statement.
func (l *Load) operate(running context.Context, client int) {
	b, shards := l.bank, l.config.Shards
	op := b.config.plan(b.lastID.Add(1), func(i int) string { return shards[i].Name() })
	for _, leg := range op.Legs {
		if _, err := shards[leg.Account%len(shards)].Await(running); err != nil {
			return
		}
	}
	if op.Type == xa.Transfer {
		op.XID = xa.NewXID(fmt.Sprint(l.config.Prefix, op.ID))
	}
	ctx, c := context.WithoutCancel(running), l.current()
	op.Client, op.Start = client, b.config.Clock()
	l.history.Invoke(op.Op)
	var err error
	switch op.Outcome = xa.OK; op.Type {
	case xa.Transfer:
		if op.Outcome, err = transfer(ctx, c, &op); op.Outcome == xa.OK {
			b.committed.Add(1)
		}
	case xa.Read:
		err = read(ctx, c, &op.Legs[0])
	case xa.ReadTotal:
		op.Total, err = readTotal(ctx, c, shards)
	}
	op.End = b.config.Clock()
	if err != nil {
		if op.Error = err.Error(); op.Outcome == xa.OK {
			op.Outcome = xa.Failed
		}
	}
	l.history.Complete(op.Op)
	if err != nil && !errors.Is(err, errOnPurpose) {
		_ = poll.Sleep(running, failurePause) // the caller looks at running
	}
}

func (l *Load) current() *coordinator.Coordinator {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.coordinator
}

// Tracker knows the phases of the branches in flight.
func (l *Load) Tracker() *coordinator.Tracker { return l.config.Tracker }

// KillCoordinator drops all of the coordinator's memory and connections, and a
// random part of its log's unsynced tail. A new one recovers from the log alone.
func (l *Load) KillCoordinator(rng *rand.Rand) (lostBytes int64, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if lostBytes, err = l.coordinator.Crash(rng); err != nil {
		return 0, err
	}
	successor, err := coordinator.Open(l.config)
	if err == nil {
		l.coordinator = successor
	}
	return lostBytes, err
}

// Drain lets the running operations end, and starts no more.
func (l *Load) Drain() {
	l.stop()
	l.clients.Wait()
}

// Recover has the coordinator finish every branch that is in doubt. Call it after Drain.
func (l *Load) Recover(ctx context.Context) error { return l.current().Recover(ctx) }

// Close ends the round's sessions. An error means that the decision log is unreliable.
func (l *Load) Close() error {
	l.Drain()
	return l.current().Close()
}
