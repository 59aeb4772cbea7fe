package workload

import (
	"context"
	"errors"
	"fmt"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

var errOnPurpose = errors.New("rolled back on purpose")

// transfer runs one transfer to its end.
func transfer(ctx context.Context, c *coordinator.Coordinator, op *planned) (xa.Outcome, error) {
	begin := c.Begin
	if op.ending == commitLocally {
		begin = c.BeginLocal
	}
	txn := begin(op.XID)
	var err error
	for i := 0; i < len(op.Legs) && err == nil; i++ {
		var s *session.Session
		if s, err = txn.On(ctx, op.Legs[i].Shard); err == nil {
			err = applyLeg(ctx, s, op.ID, &op.Legs[i])
		}
	}
	if err == nil && op.ending == rollBackPrepared {
		err = txn.Prepare(ctx)
	}
	if err == nil && (op.ending == rollBackEarly || op.ending == rollBackPrepared) {
		err = errOnPurpose
	}
	if err != nil {
		txn.Rollback(ctx)
		return xa.Failed, err
	}
	return txn.Commit(ctx)
}

// applyLeg locks an account, reads it, changes it and writes the ledger row.
func applyLeg(ctx context.Context, s *session.Session, transfer uint64, leg *xa.Leg) error {
	err := readAccount(ctx, s, leg, " FOR UPDATE")
	if err == nil {
		_, err = s.Exec(ctx, fmt.Sprintf("UPDATE accounts SET balance = balance + %d, version = version + 1 WHERE id = %d", leg.Amount, leg.Account))
	}
	if err == nil {
		_, err = s.Exec(ctx, fmt.Sprintf("INSERT INTO ledger (transfer, account, amount) VALUES (%d, %d, %d)", transfer, leg.Account, leg.Amount))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", leg.Shard, err)
	}
	return nil
}

func readAccount(ctx context.Context, s *session.Session, leg *xa.Leg, locking string) error {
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

func read(ctx context.Context, c *coordinator.Coordinator, leg *xa.Leg) error {
	s, giveBack, err := c.Borrow(ctx, leg.Shard)
	if err != nil {
		return err
	}
	defer giveBack(true)
	return readAccount(ctx, s, leg, "")
}

// readTotal sums the shards in order and holds its locks to the end. It counts
// only if every session then commits, which proves that none lost its locks.
func readTotal(ctx context.Context, c *coordinator.Coordinator, shards []coordinator.Shard) (total int64, err error) {
	if len(shards) == 0 {
		return 0, nil
	}
	s, giveBack, err := c.Borrow(ctx, shards[0].Name())
	if err != nil {
		return 0, err
	}
	var rest int64
	if _, err = s.Exec(ctx, "BEGIN"); err == nil {
		total, err = s.Int(ctx, "SELECT SUM(balance) FROM accounts LOCK IN SHARE MODE")
	}
	if err == nil {
		rest, err = readTotal(ctx, c, shards[1:])
	}
	_, endErr := s.Exec(ctx, "COMMIT")
	giveBack(endErr == nil)
	if err == nil {
		err = endErr
	}
	return total + rest, err
}
