package workload

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"

	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

// Load is one round's clients and their coordinator.
type Load struct {
	clients
	config coordinator.Config

	mu          sync.RWMutex
	coordinator *coordinator.Coordinator // replaced by KillCoordinator
}

// Start runs clients until Drain. The coordinator writes its decisions to logPath.
func (b *Bank) Start(round int, shards []Shard, history History, logPath string) (*Load, error) {
	// The short lock wait breaks deadlocks across shards, which no server can see.
	setup := []string{"SET SESSION innodb_lock_wait_timeout = 1, autocommit = 1"}
	if b.config.Isolation != "" {
		setup = append(setup, "SET SESSION TRANSACTION ISOLATION LEVEL "+b.config.Isolation)
	}
	config := coordinator.Config{
		Shards:   shards,
		Database: Database,
		Setup:    setup,
		LogPath:  logPath,
		Prefix:   fmt.Sprintf("%s%d-", b.Prefix(), round),
		Detach:   b.config.Detach,
		Clock:    b.config.Clock,
		Record:   history.Step,
		Tracker:  new(Tracker),
		Mistakes: b.config.Mistakes,
	}
	c, err := coordinator.Open(config)
	if err != nil {
		return nil, err
	}

	l := &Load{
		clients:     clients{bank: b, shards: shards, history: history},
		config:      config,
		coordinator: c,
	}
	l.start(l)
	return l, nil
}

// adapt gives a transfer its XID.
func (l *Load) adapt(op *planned) {
	if op.Type == xa.Transfer {
		op.XID = xa.NewXID(fmt.Sprint(l.config.Prefix, op.ID))
	}
}

func (l *Load) execute(ctx context.Context, op *planned) (xa.Outcome, error) {
	c := l.current()
	var err error
	switch op.Type {
	case xa.Transfer:
		return transfer(ctx, c, op)
	case xa.Read:
		err = read(ctx, c, &op.Legs[0])
	case xa.ReadTotal:
		op.Total, err = readTotal(ctx, c, l.shards)
	}
	return readOutcome(err)
}

func (l *Load) current() *coordinator.Coordinator {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.coordinator
}

// Tracker knows the phases of the branches in flight.
func (l *Load) Tracker() *Tracker { return l.config.Tracker }

// KillCoordinator drops all of the coordinator's memory and connections, and a
// random part of its log's unsynced tail. A new one recovers from the log alone.
func (l *Load) KillCoordinator(rng *rand.Rand) (lostBytes int64, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	lostBytes, err = l.coordinator.Crash(rng)
	if err != nil {
		return 0, err
	}

	successor, err := coordinator.Open(l.config)
	if err != nil {
		return lostBytes, err
	}
	l.coordinator = successor
	return lostBytes, nil
}

// Recover has the coordinator finish every branch that is in doubt. Call it after Drain.
func (l *Load) Recover(ctx context.Context) error { return l.current().Recover(ctx) }

// Close ends the round's sessions. An error means that the decision log is unreliable.
func (l *Load) Close() error {
	l.Drain()
	return l.current().Close()
}
