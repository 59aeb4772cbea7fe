// Package workload is the bank: concurrent transfers and reads through a
// two-phase-commit coordinator, recorded as a history.
package workload

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

// Database holds the bank's tables.
const Database = "xachaos"

const (
	deposit = 1000
	// summedAtOnce keeps each query on a long run's ledger well within its timeout.
	summedAtOnce = 200_000
)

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
	Mistakes coordinator.Mistakes
}

// Bank is the workload of a whole run. Account n lives on shard n modulo Shards.
type Bank struct {
	config Config
	// tag keeps this run's XIDs apart from any other's.
	tag       string
	lastID    atomic.Uint64
	roundFrom atomic.Uint64 // the round's transfers have higher ids
	lifetime  atomic.Bool
	committed atomic.Int64
}

// NewBank returns a bank that has no tables yet.
func NewBank(config Config) *Bank {
	return &Bank{config: config, tag: strings.ToLower(rand.Text()[:4])}
}

// Evidence is what the checker must know about the bank.
func (b *Bank) Evidence() *xa.Bank { return &xa.Bank{Deposit: deposit, Prefix: b.Prefix()} }

// Committed counts the transfers that were acknowledged so far.
func (b *Bank) Committed() int64 { return b.committed.Load() }

// schemas gives the keys of the accounts table and of the ledger.
var schemas = map[string][2]string{
	"plain":          {"PRIMARY KEY (id)", "PRIMARY KEY (transfer, account)"},
	"unique-key":     {"PRIMARY KEY (id), UNIQUE KEY (version, id)", "PRIMARY KEY (transfer, account), UNIQUE KEY (account, transfer)"},
	"no-primary-key": {"KEY (id)", "KEY (transfer)"},
	"foreign-key":    {"PRIMARY KEY (id)", "PRIMARY KEY (transfer, account), FOREIGN KEY (account) REFERENCES " + Database + ".accounts (id)"},
}

// Tables returns the statements that create the bank's tables.
func (b *Bank) Tables() []string {
	keys := schemas[b.config.Schema]
	return []string{
		"CREATE TABLE " + Database + ".accounts (id INT NOT NULL, balance BIGINT NOT NULL, version BIGINT NOT NULL, " + keys[0] + ") ENGINE=InnoDB",
		"CREATE TABLE " + xa.LedgerTable + " (transfer BIGINT NOT NULL, account INT NOT NULL, amount BIGINT NOT NULL, " + keys[1] + ") ENGINE=InnoDB",
	}
}

// Setup creates and fills the tables of a shard whose Database is empty.
func (b *Bank) Setup(ctx context.Context, s *session.Session, shard int) error {
	rows := make([]string, b.config.Accounts)
	for i := range rows {
		rows[i] = fmt.Sprintf("(%d,%d,0)", i*b.config.Shards+shard, deposit)
	}
	return s.Run(ctx, append(b.Tables(), "INSERT INTO "+Database+".accounts VALUES "+strings.Join(rows, ","))...)
}

// BeginRound makes later snapshots leave out the ledger rows of the transfers so far.
func (b *Bank) BeginRound() { b.roundFrom.Store(b.lastID.Load()) }

// InspectLifetime makes final snapshots sum the whole ledger, at a cost that grows with the run.
func (b *Bank) InspectLifetime() { b.lifetime.Store(true) }

// Inspect adds the accounts and the round's ledger rows to a snapshot.
func (b *Bank) Inspect(ctx context.Context, s *session.Session, snapshot *xa.Snapshot) error {
	rows, err := s.Ints(ctx, "SELECT id, balance, version FROM "+Database+".accounts ORDER BY id")
	if err != nil {
		return fmt.Errorf("read the accounts: %w", err)
	}
	for _, row := range rows {
		snapshot.Accounts = append(snapshot.Accounts, xa.Account{ID: int(row[0]), Balance: xa.Balance{Amount: row[1], Version: row[2]}})
	}
	rows, err = s.Ints(ctx, fmt.Sprintf("SELECT transfer, account, amount FROM %s WHERE transfer > %d ORDER BY 1, 2", xa.LedgerTable, b.roundFrom.Load()))
	if err != nil {
		return fmt.Errorf("read the ledger: %w", err)
	}
	for _, row := range rows {
		snapshot.Ledger = append(snapshot.Ledger, xa.Entry{Transfer: uint64(row[0]), Account: int(row[1]), Amount: row[2]})
	}
	if snapshot.Stage != xa.Final || !b.lifetime.Load() {
		return nil
	}
	snapshot.Lifetime = map[int]xa.Balance{}
	for from := uint64(0); from <= b.lastID.Load(); from += summedAtOnce {
		rows, err := s.Ints(ctx, fmt.Sprintf("SELECT account, SUM(amount), COUNT(*) FROM %s WHERE transfer >= %d AND transfer < %d GROUP BY account",
			xa.LedgerTable, from, from+summedAtOnce))
		if err != nil {
			return fmt.Errorf("sum the ledger: %w", err)
		}
		for _, row := range rows {
			sum := snapshot.Lifetime[int(row[0])]
			snapshot.Lifetime[int(row[0])] = xa.Balance{Amount: sum.Amount + row[1], Version: sum.Version + row[2]}
		}
	}
	return nil
}
