package workload

import (
	"context"
	"fmt"

	"github.com/xachaos/xachaos/xa"
)

// transfersPerSum keeps each query on a long run's ledger well within its timeout.
const transfersPerSum = 200_000

// BeginRound makes later snapshots leave out the ledger rows of the transfers so far.
func (b *Bank) BeginRound() { b.lastIDBeforeRound.Store(b.lastID.Load()) }

// InspectLifetime makes final snapshots sum the whole ledger, at a cost that grows with the run.
func (b *Bank) InspectLifetime() { b.inspectLifetime.Store(true) }

// Inspect adds the accounts and the round's ledger rows to a snapshot.
func (b *Bank) Inspect(ctx context.Context, s *Session, snapshot *xa.Snapshot) error {
	if err := addAccounts(ctx, s, snapshot); err != nil {
		return fmt.Errorf("read the accounts: %w", err)
	}
	if err := b.addLedger(ctx, s, snapshot); err != nil {
		return fmt.Errorf("read the ledger: %w", err)
	}
	if snapshot.Stage == xa.Final && b.inspectLifetime.Load() {
		if err := b.addLifetime(ctx, s, snapshot); err != nil {
			return fmt.Errorf("sum the ledger: %w", err)
		}
	}
	return nil
}

func addAccounts(ctx context.Context, s *Session, snapshot *xa.Snapshot) error {
	rows, err := s.Ints(ctx, "SELECT id, balance, version FROM "+accountsTable+" ORDER BY id")
	if err != nil {
		return err
	}
	for _, row := range rows {
		balance := xa.Balance{Amount: row[1], Version: row[2]}
		snapshot.Accounts = append(snapshot.Accounts, xa.Account{ID: int(row[0]), Balance: balance})
	}
	return nil
}

func (b *Bank) addLedger(ctx context.Context, s *Session, snapshot *xa.Snapshot) error {
	query := fmt.Sprintf("SELECT transfer, account, amount FROM %s WHERE transfer > %d ORDER BY 1, 2", xa.LedgerTable, b.lastIDBeforeRound.Load())
	rows, err := s.Ints(ctx, query)
	if err != nil {
		return err
	}
	for _, row := range rows {
		snapshot.Ledger = append(snapshot.Ledger, xa.Entry{Transfer: uint64(row[0]), Account: int(row[1]), Amount: row[2]})
	}
	return nil
}

// addLifetime sums the whole ledger by account. Each row stands for one update of its account, so their count is a version.
func (b *Bank) addLifetime(ctx context.Context, s *Session, snapshot *xa.Snapshot) error {
	snapshot.Lifetime = map[int]xa.Balance{}
	for from := uint64(0); from <= b.lastID.Load(); from += transfersPerSum {
		query := fmt.Sprintf("SELECT account, SUM(amount), COUNT(*) FROM %s WHERE transfer >= %d AND transfer < %d GROUP BY account",
			xa.LedgerTable, from, from+transfersPerSum)
		rows, err := s.Ints(ctx, query)
		if err != nil {
			return err
		}
		for _, row := range rows {
			account := int(row[0])
			sum := snapshot.Lifetime[account]
			sum.Amount += row[1]
			sum.Version += row[2]
			snapshot.Lifetime[account] = sum
		}
	}
	return nil
}
