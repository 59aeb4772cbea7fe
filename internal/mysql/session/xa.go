package session

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	codeNoSuchThread = 1094
	// nullFormat marks no XID. MySQL 5.7 may list a branch so while another session is finishing it.
	nullFormat = -1
	evictLimit = 30 * time.Second
)

// Prepared returns what XA RECOVER lists, sorted. It is never nil without an error.
func (s *Session) Prepared(ctx context.Context) ([]xa.XID, error) {
	result, err := s.Query(ctx, "XA RECOVER")
	if err != nil {
		return nil, fmt.Errorf("XA RECOVER: %w", err)
	}
	xids := make([]xa.XID, 0, len(result.Rows))
	for _, row := range result.Rows {
		format, formatErr := strconv.ParseInt(row[0], 10, 64)
		length, lengthErr := strconv.Atoi(row[1])
		if formatErr != nil || lengthErr != nil || length < 0 || length > len(row[3]) {
			return nil, fmt.Errorf("XA RECOVER: cannot read the row %q", row)
		}
		if format == nullFormat {
			continue
		}
		xids = append(xids, xa.XID{Gtrid: row[3][:length], Bqual: row[3][length:], FormatID: format})
	}
	slices.SortFunc(xids, xa.XID.Compare)
	return xids, nil
}

// Kill asks the server to end another session, and reports whether there was one.
func (s *Session) Kill(ctx context.Context, id uint64) (bool, error) {
	return s.kill(ctx, "CONNECTION", id)
}

func (s *Session) kill(ctx context.Context, what string, id uint64) (bool, error) {
	_, err := s.Exec(ctx, fmt.Sprintf("KILL %s %d", what, id))
	if Code(err) == codeNoSuchThread {
		return false, nil
	}
	return err == nil, err
}

// Evict waits until the server has let go of another session, and kills it if
// it has not gone by itself within grace. It asks with KILL QUERY, because the
// process list hides a killed session that is still at work.
func (s *Session) Evict(ctx context.Context, id uint64, grace time.Duration) error {
	began := time.Now()
	err := poll.Until(ctx, evictLimit, func(ctx context.Context) (bool, error) {
		what := "QUERY"
		if time.Since(began) >= grace {
			what = "CONNECTION"
		}
		alive, err := s.kill(ctx, what, id)
		return !alive, err
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("session %d has not ended %s after it was killed", id, time.Since(began).Round(time.Millisecond))
	}
	return err
}

// Record fills in what a client may conclude from a statement's error.
func Record(step *xa.Step, err error) {
	step.Outcome = xa.OK
	if err != nil {
		step.Code = Code(err)
		step.Error = err.Error()
		step.Outcome = xa.OutcomeOf(step.Code)
	}
}

// QuoteName returns an identifier in backticks.
func QuoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }
