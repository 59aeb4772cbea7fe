package session

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"time"
)

// tableWait matches the states of a thread that waits for a lock outside the engine: on a table's
// metadata or rows, a schema, a routine, the whole server, or a name.
var tableWait = regexp.MustCompile(`(?i)^(waiting for .*\block\b|waiting for table flush|user lock)`)

// WaitsForTable reports whether another session waits for a lock that is not InnoDB's.
func (s *Session) WaitsForTable(ctx context.Context, id uint64) (bool, error) {
	// SHOW needs no temporary table, and so is much quicker than information_schema.
	result, err := s.Query(ctx, "SHOW PROCESSLIST")
	if err != nil {
		return false, err
	}
	const idColumn, stateColumn = 0, 6
	for _, row := range result.Rows {
		if row[idColumn] == fmt.Sprint(id) {
			return tableWait.MatchString(row[stateColumn]), nil
		}
	}
	return false, nil
}

// WaitsForLock reports whether another session waits for a lock of any kind. On MySQL, it
// may miss a transaction that has written nothing: see WaitsInInnoDB.
func (s *Session) WaitsForLock(ctx context.Context, id uint64) (bool, error) {
	waits, err := s.WaitsForTable(ctx, id)
	if err != nil || waits {
		return waits, err
	}

	// INNODB_TRX would be simpler, but it is a cache that is never refreshed while someone keeps reading it.
	status, err := s.InnoDBStatus(ctx)
	if err != nil {
		return false, err
	}
	_, open, _ := strings.Cut(status, "LIST OF TRANSACTIONS FOR EACH SESSION")
	for transaction := range strings.SplitSeq(open, "\n---TRANSACTION") {
		head, _, isTheirs := strings.Cut(transaction, fmt.Sprintf(" thread id %d, OS thread", id))
		if isTheirs {
			return strings.Contains(head, "\nLOCK WAIT"), nil
		}
	}
	return false, nil
}

// WaitsInInnoDB asks INNODB_TRX whether another session waits for a lock. Calls must be TransactionTableAge apart.
func (s *Session) WaitsInInnoDB(ctx context.Context, id uint64) (bool, error) {
	count, err := s.Int(ctx, fmt.Sprintf("SELECT COUNT(*) FROM information_schema.innodb_trx WHERE trx_mysql_thread_id = %d AND trx_state = 'LOCK WAIT'", id))
	return count > 0, err
}

// TransactionTableAge is above the 0.1 s of quiet that InnoDB needs to refresh INNODB_TRX.
const TransactionTableAge = 110 * time.Millisecond

// InnoDBStatus returns the text of SHOW ENGINE INNODB STATUS.
func (s *Session) InnoDBStatus(ctx context.Context) (string, error) {
	result, err := s.Query(ctx, "SHOW ENGINE INNODB STATUS")
	if err != nil {
		return "", err
	}
	const statusColumn = 2
	if len(result.Rows) == 0 || len(result.Rows[0]) <= statusColumn {
		return "", fmt.Errorf("SHOW ENGINE INNODB STATUS gave no status")
	}
	return result.Rows[0][statusColumn], nil
}
