// Package poll waits on conditions that nothing signals.
package poll

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	firstPause = time.Millisecond
	maxPause   = 25 * time.Millisecond
)

// Until calls done, with growing pauses, until it returns true or an error. When the
// limit passes or ctx ends first, it returns the context's error, which says how long the wait was.
func Until(ctx context.Context, limit time.Duration, done func(context.Context) (bool, error)) error {
	ctx, cancel := WithLimit(ctx, limit)
	defer cancel()
	return Explain(ctx, repeat(ctx, done))
}

// For is Until with an error that also says what was awaited, such as "db1 to start".
func For(ctx context.Context, what string, limit time.Duration, done func(context.Context) (bool, error)) error {
	began := time.Now()
	err := Until(ctx, limit, done)
	if errors.Is(err, context.DeadlineExceeded) {
		return Timeout(fmt.Sprintf("waited %s in vain for %s", time.Since(began).Round(100*time.Millisecond), what))
	}
	return err
}

func repeat(ctx context.Context, done func(context.Context) (bool, error)) error {
	pause := firstPause
	for {
		ok, err := done(ctx)
		if err != nil {
			return err
		}
		if ok {
			return nil
		}
		if err := Sleep(ctx, pause); err != nil {
			return err
		}
		pause = min(2*pause, maxPause)
	}
}

// Sleep waits for d, or returns ctx's error sooner.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err()
	case <-ctx.Done():
		return ctx.Err()
	}
}
