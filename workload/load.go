package workload

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"

	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

// Load is one round's clients and their coordinator.
type Load struct {
	clients
	config coordinator.Config

	mu          sync.RWMutex
	coordinator *coordinator.Coordinator
}

// Prefix starts the gtrid of each of this run's transfers.
func (b *Bank) Prefix() string { return "xachaos-" + b.tag + "-" }

// Owns reports whether a branch is one of this run's.
func (b *Bank) Owns(xid xa.XID) bool { return strings.HasPrefix(xid.Gtrid, b.Prefix()) }

// Start runs clients until Drain. The coordinator writes its decisions to logPath.
func (b *Bank) Start(round int, shards []coordinator.Shard, history History, logPath string) (*Load, error) {
	// The short lock wait breaks deadlocks across shards, which no server can see.
	setup := []string{"SET SESSION innodb_lock_wait_timeout = 1, autocommit = 1"}
	if b.config.Isolation != "" {
		setup = append(setup, "SET SESSION TRANSACTION ISOLATION LEVEL "+b.config.Isolation)
	}
	l := &Load{clients: clients{bank: b, shards: shards, history: history}, config: coordinator.Config{
		Shards: shards, Database: Database, Setup: setup, LogPath: logPath, Prefix: fmt.Sprintf("%s%d-", b.Prefix(), round),
		Detach: b.config.Detach, Clock: b.config.Clock, Record: history.Step, Tracker: new(coordinator.Tracker), Mistakes: b.config.Mistakes,
	}}
	var err error
	if l.coordinator, err = coordinator.Open(l.config); err != nil {
		return nil, err
	}
	l.start(l)
	return l, nil
}

func (l *Load) adapt(op *planned) {
	if op.Type == xa.Transfer {
		op.XID = xa.NewXID(fmt.Sprint(l.config.Prefix, op.ID))
	}
}

func (l *Load) execute(ctx context.Context, op *planned) (_ xa.Outcome, err error) {
	switch c := l.current(); op.Type {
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

// Recover has the coordinator finish every branch that is in doubt. Call it after Drain.
func (l *Load) Recover(ctx context.Context) error { return l.current().Recover(ctx) }

// Close ends the round's sessions. An error means that the decision log is unreliable.
func (l *Load) Close() error {
	l.Drain()
	return l.current().Close()
}
