package workload

import (
	"context"
	"errors"
	"fmt"

	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

// The locking clauses of readAccount.
const (
	noLock    = ""
	forUpdate = " FOR UPDATE"
)

var errOnPurpose = errors.New("rolled back on purpose")

// transfer runs one transfer to its end.
func transfer(ctx context.Context, c *coordinator.Coordinator, op *planned) (xa.Outcome, error) {
	begin := c.Begin
	if op.ending == commitLocally {
		begin = c.BeginLocal
	}
	txn := begin(op.XID)

	if err := runUntilEnding(ctx, txn, op); err != nil {
		txn.Rollback(ctx)
		return xa.Failed, err
	}
	if op.ending.rollsBack() {
		txn.Rollback(ctx)
		return xa.Failed, errOnPurpose
	}
	return txn.Commit(ctx)
}

// runUntilEnding does all of a transfer that comes before its commit or rollback.
func runUntilEnding(ctx context.Context, txn *coordinator.Txn, op *planned) error {
	for i := range op.Legs {
		leg := &op.Legs[i]
		s, err := txn.On(ctx, leg.Shard)
		if err != nil {
			return err
		}
		if err := applyLeg(ctx, s, op.ID, leg); err != nil {
			return err
		}
	}
	if op.ending == rollBackPrepared {
		return txn.Prepare(ctx)
	}
	return nil
}

// applyLeg locks an account, reads it, changes it and writes the ledger row.
func applyLeg(ctx context.Context, s *Session, transfer uint64, leg *xa.Leg) error {
	if err := readAccount(ctx, s, leg, forUpdate); err != nil {
		return fmt.Errorf("%s: %w", leg.Shard, err)
	}
	for _, statement := range legStatements(transfer, leg) {
		if _, err := s.Exec(ctx, statement); err != nil {
			return fmt.Errorf("%s: %w", leg.Shard, err)
		}
	}
	return nil
}

func legStatements(transfer uint64, leg *xa.Leg) []string {
	return []string{
		fmt.Sprintf("UPDATE accounts SET balance = balance + %d, version = version + 1 WHERE id = %d", leg.Amount, leg.Account),
		fmt.Sprintf("INSERT INTO ledger (transfer, account, amount) VALUES (%d, %d, %d)", transfer, leg.Account, leg.Amount),
	}
}

// readAccount notes in leg the balance that it sees.
func readAccount(ctx context.Context, s *Session, leg *xa.Leg, locking string) error {
	rows, err := s.Ints(ctx, fmt.Sprintf("SELECT balance, version FROM accounts WHERE id = %d%s", leg.Account, locking))
	if err != nil {
		return err
	}
	if len(rows) != 1 {
		return fmt.Errorf("account %d has %d rows", leg.Account, len(rows))
	}
	leg.Seen = &xa.Balance{Amount: rows[0][0], Version: rows[0][1]}
	return nil
}

// read reads one account outside any transaction.
func read(ctx context.Context, c *coordinator.Coordinator, leg *xa.Leg) error {
	s, giveBack, err := c.Borrow(ctx, leg.Shard)
	if err != nil {
		return err
	}
	defer giveBack(true)
	return readAccount(ctx, s, leg, noLock)
}

// readTotal sums the shards in order, and keeps each one's locks until all the later ones are summed.
// The total counts only if every session then commits, which proves that none lost its locks.
func readTotal(ctx context.Context, c *coordinator.Coordinator, shards []Shard) (int64, error) {
	if len(shards) == 0 {
		return 0, nil
	}
	s, giveBack, err := c.Borrow(ctx, shards[0].Name())
	if err != nil {
		return 0, err
	}

	total, err := lockAndSum(ctx, s)
	if err == nil {
		var rest int64
		rest, err = readTotal(ctx, c, shards[1:])
		total += rest
	}

	_, commitErr := s.Exec(ctx, "COMMIT")
	giveBack(commitErr == nil)
	if err != nil {
		return total, err
	}
	return total, commitErr
}

// lockAndSum sums a shard's accounts in a transaction, which it leaves open.
func lockAndSum(ctx context.Context, s *Session) (int64, error) {
	if _, err := s.Exec(ctx, "BEGIN"); err != nil {
		return 0, err
	}
	return s.Int(ctx, "SELECT SUM(balance) FROM accounts LOCK IN SHARE MODE")
}
