// Package workload is the bank: concurrent transfers and reads through a
// two-phase-commit coordinator, recorded as a history.
package workload

import (
	"crypto/rand"
	"strings"
	"sync/atomic"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// Database holds the bank's tables.
const Database = "xachaos"

// deposit is what each account holds at first.
const deposit = 1000

// Config describes a bank.
type Config struct {
	Shards   int
	Accounts int // per shard
	Clients  int
	// Seed fixes what each operation does, though not which client runs it or when.
	Seed uint64
	// Schema is "plain", "unique-key", "no-primary-key" or "foreign-key".
	Schema string
	// Isolation is a level in SQL's words, or empty for the server's default.
	Isolation string
	// Detach finishes prepared branches from a new session.
	Detach bool
	// Deadlocks takes locks in any order.
	Deadlocks bool
	// Local is the percentage of single-shard transfers that use no XA.
	Local int
	Clock func() time.Duration
	// Mistakes is for tests of the checker.
	Mistakes Mistakes
}

// account returns the id of a shard's account with an index from 0. With two shards, shard 1 has the accounts 1, 3, 5 and so on.
func (c Config) account(shard, index int) int { return index*c.Shards + shard }

// shardOf returns the index of the shard that holds an account.
func (c Config) shardOf(account int) int { return account % c.Shards }

// Bank is the workload of a whole run. Account n lives on shard n modulo Shards.
type Bank struct {
	config Config
	// tag keeps this run's XIDs apart from any other's.
	tag               string
	lastID            atomic.Uint64 // of the latest operation
	lastIDBeforeRound atomic.Uint64
	inspectLifetime   atomic.Bool
	committed         atomic.Int64
}

// NewBank returns a bank that has no tables yet.
func NewBank(config Config) *Bank {
	return &Bank{config: config, tag: strings.ToLower(rand.Text()[:4])}
}

// Prefix starts the gtrid of each of this run's transfers.
func (b *Bank) Prefix() string { return "xachaos-" + b.tag + "-" }

// Owns reports whether a branch is one of this run's.
func (b *Bank) Owns(xid xa.XID) bool { return strings.HasPrefix(xid.Gtrid, b.Prefix()) }

// Evidence is what the checker must know about the bank.
func (b *Bank) Evidence() *xa.Bank {
	return &xa.Bank{Deposit: deposit, Prefix: b.Prefix(), Keyless: b.config.Schema == "no-primary-key"}
}

// Committed counts the transfers that were acknowledged so far.
func (b *Bank) Committed() int64 { return b.committed.Load() }
